"""Preconditioners that invert a simplified B: the matrix of the mean weights, or the diagonal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.spectral import PlainFilter, filter_complex, filter_for
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators import Operator
from hqrestore.core.terms import Workspace

_TOLERATED_DRIFT = 1.15  # Mean weights may move by this factor before the inverse is recomputed.
# A transform pair more than doubles an iteration's cost. It pays once the priors outweigh the
# data by this much, because smooth errors then fade slowly.
_STIFF = 200
_TOO_SMALL_TO_MATTER = 20_000


class Preconditioner:
    """The identity, and the base of the others."""

    exact = False  # Whether it inverts B itself when each term's weights are all equal.

    def follow(self, terms: Sequence[Workspace]) -> None:
        """Adapt to the terms' current weights."""

    def apply(self, residual: Array, out: Array) -> None:
        vectors.copy(residual, out)


class OfMeanWeights(Preconditioner):
    """Inverts Σ mean(β w) GᵀG."""

    _means: Sequence[float] | None = None

    def follow(self, terms: Sequence[Workspace]) -> None:
        means = [term.mean_weight for term in terms]
        if self._means is None or any(
            max(new, old) > _TOLERATED_DRIFT * min(new, old)
            for new, old in zip(means, self._means, strict=True)
        ):
            self._means = means
            self.invert(means)

    def invert(self, means: Sequence[float]) -> None:
        raise NotImplementedError


class Dense(OfMeanWeights):
    """For small problems whose operators have no known spectrum."""

    exact = True

    def __init__(self, operators: Sequence[Operator], dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._grams = np.stack([operator.gram() for operator in operators])

    def invert(self, means: Sequence[float]) -> None:
        total = np.tensordot(means, self._grams, 1)
        ridge = float(np.finfo(self._dtype).eps * np.trace(total) / len(total)) or 1.0
        self._inverse = np.linalg.inv(total + ridge * np.eye(len(total))).astype(self._dtype)

    def apply(self, residual: Array, out: Array) -> None:
        np.matmul(self._inverse, residual.reshape(-1), out=out.reshape(-1))


class Transform(OfMeanWeights):
    """Divides each coefficient by Σ mean(β w) · power of G."""

    def __init__(
        self, grid: Grid, powers: Sequence[Array], dtype: np.dtype[Any], exact: bool
    ) -> None:
        self.exact, self._grid, self._powers = exact, grid, powers
        is_complex = grid.basis is Basis.COMPLEX_FOURIER
        self._filter = (PlainFilter if is_complex else filter_for)(grid, dtype)
        self._work = np.empty(grid.shape if is_complex else 0, np.result_type(dtype, np.complex64))
        shape = np.broadcast_shapes((1, *grid.coefficients), *(power.shape for power in powers))
        self._inverse = np.empty(shape, dtype)
        self._multipliers: list[Any] = [None] * len(self._inverse)

    def invert(self, means: Sequence[float]) -> None:
        total, largest = self._inverse, 0.0
        total.fill(0)
        # The sum is nested as in Horner's rule, so that it needs no second array.
        for mean, k in sorted((mean, k) for k, mean in enumerate(means) if mean > 0):
            total *= largest / mean
            total += self._powers[k]
            largest = mean
        # Dividing by less would only amplify rounding errors.
        np.maximum(total, np.finfo(total.dtype).eps * total.max() or 1, out=total)
        np.divide(1 / (largest or 1), total, out=total)
        self._multipliers = list(map(self._filter.arrange, total, self._multipliers))

    def apply(self, residual: Array, out: Array) -> None:
        if self._grid.basis is Basis.COMPLEX_FOURIER:
            filter_complex(residual, self._multipliers[0], out, self._work)
            return
        shape = (-1, *residual.shape[-len(self._grid.shape) :])
        planes, results = residual.reshape(shape), out.reshape(shape)
        for k, plane in enumerate(planes):
            self._filter(plane, self._multipliers[k % len(self._multipliers)], results[k])


class Diagonal(Preconditioner):
    """For problems without blur: diag(B)⁻¹, plus the transform where that pays.

    `mean_powers` are the diagonals of the terms' GᵀG: one number each, or one for each channel.
    """

    def __init__(self, x: Array, mean_powers: Sequence[Array], transform: Preconditioner) -> None:
        self._diagonal, self._mean_powers = np.empty_like(x), mean_powers
        self._transform, self._stiff = transform, False

    def follow(self, terms: Sequence[Workspace]) -> None:
        means = [t.mean_weight * power for t, power in zip(terms, self._mean_powers, strict=True)]
        sizes = [float(mean.mean()) for mean in means]
        # The floor keeps a pixel that no term weighs from dividing zero by zero.
        vectors.fill(self._diagonal, np.finfo(self._diagonal.dtype).eps ** 2 * sum(sizes) or 1)
        for term, mean in zip(terms, means, strict=True):
            if not term.add_diagonal(self._diagonal):
                self._diagonal += mean
        small = self._diagonal.size < _TOO_SMALL_TO_MATTER
        self._stiff = sum(sizes[1:]) > (1 if small else _STIFF) * sizes[0]
        if self._stiff:
            self._transform.follow(terms)

    def apply(self, residual: Array, out: Array) -> None:
        if self._stiff:
            self._transform.apply(residual, out)
        vectors.divide(residual, self._diagonal, 1 if self._stiff else 0, out)
