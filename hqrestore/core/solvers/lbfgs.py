"""Quasi-Newton directions from the last few steps and the changes of the gradient along them.

This is the compact form of Byrd, Nocedal and Schnabel, "Representations of quasi-Newton matrices
and their use in limited memory methods". It reads each stored array twice an iteration.
"""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.threads import in_parts, sum_in_parts
from hqrestore.core.kernels.vectors import BLOCK

_PAIRS = 3  # Six would save a tenth of the iterations, and cost as much in time.


class History:
    """The caller writes `gradient` and the arrays of `next_pair`, and then calls `add`."""

    def __init__(self, size: int, dtype: np.dtype[Any]) -> None:
        self._rows = vectors.zeros((2 * _PAIRS + 1, size), dtype)  # Steps, changes, the gradient.
        self.gradient = self._rows[-1]
        self._slots: list[int] = []  # Of the pairs in use, the oldest first.
        # Each row's products with each change, and with the gradient.
        self._with_changes = np.zeros((2 * _PAIRS, _PAIRS))
        self._with_gradient = np.zeros(2 * _PAIRS)

    def __len__(self) -> int:
        return len(self._slots)

    def clear(self) -> None:
        self._slots = []

    def next_pair(self) -> tuple[Array, Array]:
        """Room for a step and its change of the gradient, in place of the oldest."""
        self._slots = self._slots[1 - _PAIRS :]
        return self._rows[self._free_slot], self._rows[_PAIRS + self._free_slot]

    @property
    def _free_slot(self) -> int:
        return min(set(range(_PAIRS)) - set(self._slots))

    def add(self) -> None:
        """Keep the new pair, unless the function curves downward along its step."""
        slot, size = self._free_slot, self.gradient.size
        shape = 2, 2 * _PAIRS, vectors.blocks(size)
        products = np.array(sum_in_parts(_products, shape, size, self._rows, _PAIRS + slot))
        self._with_changes[:, slot], self._with_gradient = products
        if min(self._with_changes[[slot, _PAIRS + slot], slot]) > 0:
            self._slots.append(slot)

    def direction(self, out: Array) -> None:
        """out ← −H gradient, where H estimates the inverse of the Hessian."""
        factors = np.zeros(len(self._rows))
        factors[-1] = -1
        if self._slots:
            steps, changes = np.array(self._slots), np.array(self._slots) + _PAIRS
            sy = np.triu(self._with_changes[np.ix_(steps, steps)])
            yy = np.triu(self._with_changes[np.ix_(changes, steps)])
            yy, gamma = yy + np.triu(yy, 1).T, sy[-1, -1] / yy[-1, -1]
            p = np.linalg.solve(sy, self._with_gradient[steps])
            right = np.diag(sy) * p + gamma * (yy @ p - self._with_gradient[changes])
            factors[steps], factors[changes] = -np.linalg.solve(sy.T, right), gamma * p
            factors[-1] = -gamma
        arguments = factors.astype(out.dtype), self._rows, out.reshape(-1)
        in_parts(_combine, vectors.blocks(out.size), out.size, *arguments)


@kernel
def _products(start: int, stop: int, rows: Array, other: int, sums: Array) -> None:
    """The dot products of every row but the last with the `other` row, and with the last."""
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        first, second = rows[other][part], rows[len(rows) - 1][part]
        for k in range(len(rows) - 1):
            row = rows[k][part]
            a = b = rows.dtype.type(0)
            for i in range(len(row)):
                a += row[i] * first[i]
                b += row[i] * second[i]
            sums[0, k, block], sums[1, k, block] = a, b


@kernel
def _combine(start: int, stop: int, factors: Array, rows: Array, out: Array) -> None:
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        total = out[part]
        for i in range(len(total)):
            total[i] = 0
        for k in range(len(rows)):
            row, factor = rows[k][part], factors[k]
            for i in range(len(row)):
                total[i] += factor * row[i]
