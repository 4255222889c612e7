"""Preconditioning by a cosine or Fourier transform."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.spectral import PlainFilter, filter_complex, filter_for
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.solvers.preconditioners.base import OfMeanWeights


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
        # Nested like Horner's rule, the sum needs no second array.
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
