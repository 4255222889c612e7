"""A product of one-dimensional filters, applied directly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.filtering import filter_rows
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.kernels.transforms import Grid
from hqrestore.core.operators.base import Operator, PerDtype


@dataclass(frozen=True)
class AxisFilter:
    """out[i] = Σ_k taps[k] x[i + k − before], with x continued `before` and `after` its ends."""

    size: int
    taps: Sequence[float] | Array = (1.0,)
    before: int = 0
    after: int = 0
    boundary: str = "zero"

    @property
    def output_size(self) -> int:
        return self.size + self.before + self.after - len(self.taps) + 1

    @property
    def is_identity(self) -> bool:
        return self.before == self.after == 0 and list(self.taps) == [1]

    def sources(self) -> Array:
        """For each sample of the continued axis, the sample it repeats, or −1 for a zero."""
        index = np.arange(-self.before, self.size + self.after)
        if self.boundary == "periodic":
            return index % self.size
        if self.boundary == "reflect":
            return np.minimum(index % (2 * self.size), (-1 - index) % (2 * self.size))
        return np.where((index >= 0) & (index < self.size), index, -1)


_Pass = tuple[Shape, tuple[Any, ...]]  # The output's shape and the arguments of `filter_rows`.


class Separable(Operator):
    """One `AxisFilter` for each axis. A pass over the data serves one leading axis, and one of
    those passes serves the last axis too, so an image takes a single pass."""

    def __init__(self, filters: Sequence[AxisFilter]) -> None:
        self.filters = tuple(filters)
        self.input_shape = tuple(axis.size for axis in filters)
        self.output_shape = tuple(axis.output_size for axis in filters)
        self._plans = {adjoint: PerDtype[list[_Pass]]() for adjoint in (False, True)}
        self._scratch = PerDtype[Array]()

    def forward_into(self, x: Array, out: Array) -> None:
        self._run(x, out, adjoint=False)

    def add_adjoint(self, y: Array, out: Array) -> None:
        self._run(y, out, adjoint=True)

    def power(self, grid: Grid) -> Array:
        """The product of the squared frequency responses along the grid's axes."""
        factors = []
        for axis, omega in zip(self.filters[-len(grid.shape) :], grid.frequencies(), strict=True):
            waves = np.exp(1j * np.outer(omega, np.arange(len(axis.taps))))
            response = np.abs((waves * axis.taps).sum(axis=1)) ** 2
            factors.append(response if len(axis.taps) > 1 else response[:1])
        # Small values are raised because subnormal products are very slow.
        factors = [np.maximum(factor, 1e-12).astype(np.float32) for factor in factors]
        return np.asarray(reduce(np.multiply.outer, factors))

    def _run(self, source: Array, out: Array, *, adjoint: bool) -> None:
        passes = self._plans[adjoint].get(source.dtype, lambda dtype: self._plan(dtype, adjoint))
        for number, (shape, arguments) in enumerate(passes):
            last = number == len(passes) - 1
            target = out if last else self._between(number, shape, source.dtype)
            rows = target.reshape(-1, shape[-1])
            lines = source.reshape(-1, source.shape[-1])
            in_parts(filter_rows, len(rows), rows.size, lines, rows, adjoint and last, *arguments)
            source = target

    def _between(self, number: int, shape: Shape, dtype: np.dtype[Any]) -> Array:
        size = math.prod(map(max, self.input_shape, self.output_shape))
        scratch = self._scratch.get(dtype, lambda dtype: np.empty((2, size), dtype))
        return scratch[number % 2, : math.prod(shape)].reshape(shape)

    def _plan(self, dtype: np.dtype[Any], adjoint: bool) -> list[_Pass]:
        shape = list(self.output_shape if adjoint else self.input_shape)
        goal = self.input_shape if adjoint else self.output_shape
        axes = [axis for axis, f in enumerate(self.filters[:-1]) if not f.is_identity] or [-1]
        passes = []
        for axis in axes:
            bounds, offsets, factors = _row_mixture(self.filters[axis], axis, shape, adjoint)
            along = self.filters[-1] if axis == axes[-1] else AxisFilter(shape[-1])
            shape[axis] = goal[axis]
            shape[-1] = goal[-1] if axis == axes[-1] else shape[-1]
            arguments = bounds, offsets, factors.astype(dtype), *_line_filter(along, dtype, adjoint)
            passes.append((tuple(shape), arguments))
        return passes


def _row_mixture(
    axis_filter: AxisFilter, axis: int, shape: list[int], adjoint: bool
) -> tuple[Array, Array, Array]:
    """The filter along a leading axis as a sparse matrix on whole rows, in compressed row form."""
    rows = math.prod(shape[:-1])
    if axis < 0:  # No leading axis is filtered.
        return np.arange(rows + 1), np.arange(rows) * shape[-1], np.ones(rows)
    outputs, tap = np.indices((axis_filter.output_size, len(axis_filter.taps))).reshape(2, -1)
    inputs, values = axis_filter.sources()[outputs + tap], np.asarray(axis_filter.taps, float)[tap]
    kept = (inputs >= 0) & (values != 0)
    outputs, inputs, values = outputs[kept], inputs[kept], values[kept]
    length = axis_filter.size if adjoint else axis_filter.output_size
    if adjoint:
        outputs, inputs = inputs, outputs
    outer, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 : -1])
    before, after = np.arange(outer)[:, None, None], np.arange(inner)[:, None]
    targets = ((before * length + outputs) * inner + after).ravel()
    sources = ((before * shape[axis] + inputs) * inner + after).ravel()
    order = np.argsort(targets, kind="stable")
    bounds = np.searchsorted(targets[order], np.arange(outer * length * inner + 1))
    return bounds, sources[order] * shape[-1], np.tile(values, outer * inner)[order]


def _line_filter(axis: AxisFilter, dtype: np.dtype[Any], adjoint: bool) -> tuple[Any, ...]:
    """The filter along the last axis: taps, lead, span, skip, copies and folds."""
    sources, taps = axis.sources(), np.array(axis.taps, dtype)
    margin = np.r_[: axis.before, axis.before + axis.size : len(sources)]
    margin = margin[sources[margin] >= 0]
    repeated, none = sources[margin] + axis.before, np.empty((0, 2), np.int64)
    if not adjoint:
        return taps, axis.before, len(sources), 0, np.stack([margin, repeated], axis=1), none
    reach, folds = len(taps) - 1, np.stack([repeated, margin], axis=1)
    return taps[::-1].copy(), reach, len(sources) + reach, axis.before, none, folds
