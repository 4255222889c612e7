"""Preconditioning by a cosine or Fourier transform."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.kernels.transforms import Basis, ComplexFilter, CosineFilter, FourierFilter, Grid
from hqrestore.solvers.preconditioners.base import OfMeanWeights

_FILTERS: dict[Basis, Any] = {
    Basis.COSINE: CosineFilter,
    Basis.FOURIER: FourierFilter,
    Basis.COMPLEX_FOURIER: ComplexFilter,
}


class Transform(OfMeanWeights):
    """Divides each coefficient by Σ mean(β w) · power of G."""

    def __init__(
        self, grid: Grid, powers: Sequence[Array], dtype: np.dtype[Any], exact: bool
    ) -> None:
        self.exact, self._grid, self._powers = exact, grid, powers
        self._filter = _FILTERS[grid.basis](grid.shape, dtype)
        coefficients = tuple(len(omega) for omega in grid.frequencies())
        shape = np.broadcast_shapes((1, *coefficients), *(power.shape for power in powers))
        self._inverse = np.empty(shape, dtype)

    def _invert(self, means: Sequence[float]) -> None:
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

    def apply(self, residual: Array, out: Array) -> None:
        if self._grid.basis is Basis.COMPLEX_FOURIER:
            self._filter(residual, self._inverse[0], out)
            return
        shape = (-1, *residual.shape[-len(self._grid.shape) :])
        planes, results = residual.reshape(shape), out.reshape(shape)
        for k, plane in enumerate(planes):
            self._filter(plane, self._inverse[k % len(self._inverse)], results[k])
