"""Stand-ins for B = Σ β Gᵀ diag(w) G that are cheap to invert: each term's weights are replaced
by their mean."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.kernels.transforms import (
    Basis,
    ComplexFilter,
    CosineFilter,
    FourierFilter,
    Grid,
    fast_shape,
)
from hqrestore.objective import Objective
from hqrestore.operators import FourierSampling, Operator

_MOST_DENSE_UNKNOWNS = 1024
_TOLERATED_DRIFT = 1.15  # Mean weights may move by this factor before the inverse is made anew.


class Preconditioner:
    """The identity, and the base of the others."""

    exact = False  # Whether it inverts B itself when every term's weights are equal.
    _means: Sequence[float] | None = None

    def follow(self, means: Sequence[float]) -> None:
        """Adapt to the terms' mean weights, if they have moved."""
        if self._means is None or any(
            max(new, old) > _TOLERATED_DRIFT * min(new, old)
            for new, old in zip(means, self._means, strict=True)
        ):
            self._means = means
            self._invert(means)

    def _invert(self, means: Sequence[float]) -> None:
        """Prepare for these mean weights."""

    def apply(self, residual: Array, out: Array) -> None:
        np.copyto(out, residual)


class TransformPreconditioner(Preconditioner):
    """Divides cosine or Fourier coefficients by Σ mean(β w) · power of G."""

    def __init__(
        self, grid: Grid, powers: Sequence[Array], dtype: np.dtype[Any], exact: bool
    ) -> None:
        self.exact, self._grid, self._powers = exact, grid, powers
        filters: dict[Basis, Any] = {
            Basis.COSINE: CosineFilter,
            Basis.FOURIER: FourierFilter,
            Basis.COMPLEX_FOURIER: ComplexFilter,
        }
        self._filter = filters[grid.basis](grid.shape, dtype)
        coefficients = tuple(len(omega) for omega in grid.frequencies())
        shape = np.broadcast_shapes((1, *coefficients), *(power.shape for power in powers))
        self._inverse = np.empty(shape, dtype)

    def _invert(self, means: Sequence[float]) -> None:
        total = self._inverse
        # Nested like Horner's rule, the sum needs no second array.
        terms = sorted((m, k) for k, m in enumerate(means) if m > 0)
        total.fill(0)
        for (mean, k), (larger, _) in zip(terms, [*terms[1:], *terms[-1:]], strict=True):
            total += self._powers[k]
            total *= mean / larger
        np.maximum(total, _floor(total), out=total)
        np.divide(1 / terms[-1][0] if terms else 1, total, out=total)

    def apply(self, residual: Array, out: Array) -> None:
        if self._grid.basis is Basis.COMPLEX_FOURIER:
            self._filter(residual, self._inverse[0], out)
            return
        shape = (-1, *residual.shape[-len(self._grid.shape) :])
        for k, (plane, result) in enumerate(
            zip(residual.reshape(shape), out.reshape(shape), strict=True)
        ):
            self._filter(plane, self._inverse[k % len(self._inverse)], result)


def _floor(total: Array) -> float:
    """The least eigenvalue to divide by: lower ones would only amplify rounding errors."""
    return float(np.finfo(total.dtype).eps * total.max()) or 1.0


class DensePreconditioner(Preconditioner):
    """The inverse of Σ mean(β w) GᵀG itself, for small problems given as matrices."""

    exact = True

    def __init__(self, operators: Sequence[Operator], dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._grams = [operator.gram() for operator in operators]

    def _invert(self, means: Sequence[float]) -> None:
        total = np.tensordot(means, self._grams, 1)
        ridge = float(np.finfo(self._dtype).eps * np.trace(total) / len(total)) or 1.0
        self._inverse = np.linalg.inv(total + ridge * np.eye(len(total))).astype(self._dtype)

    def apply(self, residual: Array, out: Array) -> None:
        np.matmul(self._inverse, residual.reshape(-1), out=out.reshape(-1))


def preconditioner_for(objective: Objective, dtype: np.dtype[Any]) -> Preconditioner:
    """A transform if every operator has a spectrum in it, else a dense inverse, else none."""
    operators = [term.operator for term in objective.terms]
    basis = next((operator.basis for operator in operators if operator.basis), Basis.COSINE)
    shape = objective.shape[any(operator.multichannel for operator in operators) :]
    exact = all(operator.diagonal_in(basis) for operator in operators)
    # Padding to a fast size would spoil a transform that fits the data term.
    fits = operators[0].diagonal_in(basis) or isinstance(operators[0], FourierSampling)
    grid = Grid(basis, shape if fits else fast_shape(shape))
    powers = [power for operator in operators if (power := operator.power(grid)) is not None]
    if len(powers) == len(operators):
        return TransformPreconditioner(grid, powers, dtype, exact)
    if math.prod(objective.shape) <= _MOST_DENSE_UNKNOWNS:
        return DensePreconditioner(operators, dtype)
    return Preconditioner()
