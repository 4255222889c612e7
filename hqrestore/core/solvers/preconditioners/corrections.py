"""Corrections to a preconditioner: for unmeasured pixels, uneven weights and mixed channels."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import vectors
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.core.solvers.preconditioners.inverses import Preconditioner
from hqrestore.core.terms import Term, Workspace

# Positive definite. Over two axes, it is near 2 (DᵀD + 0.3)⁻¹ for first differences D.
_SMOOTHING = (0.16, 0.4, 1.0, 0.4, 0.16)
_HOLE_COVERAGE = 0.4  # A pixel with less than this share of the mean Aᵀ1 lies in a hole.
_TOO_SMALL_TO_CUT = 50_000  # One pass over everything then costs less than the calls for each side.


class WithMargin(Preconditioner):
    """The transform assumes that every pixel is measured, so its steps are far too short in holes
    and in the margin of an unknown boundary.

    This adds m K m there. m = (1 − Aᵀ1 / its mean)² is large where few data depend on a pixel,
    and K stands in for the inverse of the priors' matrix. It about halves the iterations.
    """

    def __init__(
        self,
        transform: Preconditioner,
        data_term: Term,
        mean_powers: Sequence[float],
        dtype: np.dtype[Any],
    ) -> None:
        self._transform, self._mean_powers, self._gain = transform, mean_powers, 0.0
        blur, weights = data_term.operator, data_term.weights
        shape = blur.output_shape
        measured = np.ones(shape, dtype) if weights is None else (weights > 0).astype(dtype)
        coverage = blur.adjoint(measured.reshape(shape))
        mean_coverage = float(coverage.sum(dtype=float)) / measured.size or 1.0
        inside = tuple(slice(n - m, m) for n, m in zip(coverage.shape, shape, strict=True))
        has_holes = coverage[inside].min(initial=mean_coverage) < _HOLE_COVERAGE * mean_coverage
        is_whole = has_holes or coverage.size < _TOO_SMALL_TO_CUT
        self._slabs = []
        for slab in [(slice(None),)] if is_whole else _slabs(coverage.shape, shape):
            unseen = np.clip(1 - coverage[slab] / mean_coverage, 0, 1) ** 2
            filters = [AxisFilter(n, _SMOOTHING, 2, 2) for n in unseen.shape]
            if blur.multichannel:
                filters[0] = AxisFilter(len(unseen))
            work = np.empty_like(unseen), np.empty_like(unseen)
            self._slabs.append((slab, unseen, Separable(filters), *work))
        self._smooth_share = sum(_SMOOTHING) ** (2 - (coverage.ndim - blur.multichannel))

    def follow(self, terms: Sequence[Workspace]) -> None:
        self._transform.follow(terms)
        pairs = zip(terms[1:], self._mean_powers[1:], strict=True)
        diagonal = sum(term.mean_weight * power for term, power in pairs)
        self._gain = 2 * self._smooth_share / diagonal if diagonal else 0.0

    def apply(self, residual: Array, out: Array) -> None:
        self._transform.apply(residual, out)
        for slab, unseen, smoothing, rough, smooth in self._slabs:
            np.multiply(residual[slab], unseen, out=rough)
            smoothing.forward_into(rough, smooth)
            smooth *= unseen
            smooth *= self._gain
            out[slab] += smooth


def _slabs(shape: Shape, measured: Shape) -> Iterator[tuple[slice, ...]]:
    """Boxes that do not overlap and cover all pixels that the data see only in part."""
    inside = [slice(0, n) for n in shape]
    for axis, (n, m) in enumerate(zip(shape, measured, strict=True)):
        low = min(n - m, n // 2)
        high = max(m, low)
        for part in (slice(0, low), slice(high, n)):
            if part.stop > part.start:
                yield (*inside[:axis], part, *inside[axis + 1 :])
        inside[axis] = slice(low, high)
        if high == low:
            return


class Scaled(Preconditioner):
    """For terms that share one smooth pattern of weights, as under photon noise. B is then near
    S B₀ S, where S² is the pattern over its mean and B₀ is the same everywhere."""

    def __init__(self, unscaled: Preconditioner, pattern: Array, x: Array) -> None:
        self._unscaled, self._work = unscaled, np.empty_like(x)
        self._inverse = np.sqrt(pattern.mean(dtype=float) / pattern).astype(x.dtype)

    def follow(self, terms: Sequence[Workspace]) -> None:
        self._unscaled.follow(terms)

    def apply(self, residual: Array, out: Array) -> None:
        np.multiply(residual, self._inverse, out=self._work)
        self._unscaled.apply(self._work, out)
        out *= self._inverse


class Rotated(Preconditioner):
    """Works along the mixing's eigenvectors, where the mixing is just a gain for each channel."""

    def __init__(self, inner: Preconditioner, eigenvectors: Array, x: Array) -> None:
        self._inner, self._eigenvectors, self._work = inner, eigenvectors, np.empty_like(x)

    def follow(self, terms: Sequence[Workspace]) -> None:
        self._inner.follow(terms)

    def apply(self, residual: Array, out: Array) -> None:
        vectors.mix_channels(self._eigenvectors.T, residual, self._work)
        self._inner.apply(self._work, out)
        vectors.mix_channels(self._eigenvectors, out, out)
