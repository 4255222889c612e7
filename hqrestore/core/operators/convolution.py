"""Convolution with a PSF, applied directly if it is short and separable, or else by transform."""

from functools import reduce
from typing import Any

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.plans import fast_length
from hqrestore.core.kernels.spectral import Filter, filter_for
from hqrestore.core.kernels.transforms import Basis, Grid, fast_shape
from hqrestore.core.operators.base import Operator, PerDtype
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.errors import InputError

_BOUNDARIES = ("unknown", "reflect", "periodic", "zero")
_BLOCK = 2**15  # Coefficients of a PSF's spectrum that are found at a time.
_MOST_DIRECT_TAPS = 200  # Beyond this a transform is faster, even for a separable PSF.


class Convolution(Operator):
    """y[i] = Σ_j psf[j] x[i − j + n // 2] along each axis, for data y of the given `shape`.

    `boundary` says what x is outside the frame. With "unknown" the input includes that margin, and
    `frame` is the part of it that lies under the data. `margin` narrows it to about so many samples
    on each side, and the PSF's tails then wrap round into the opposite one. The PSF is used as it
    is, not normalised.
    """

    def __init__(
        self, psf: ArrayLike, shape: Shape, boundary: str = "unknown", margin: Shape | None = None
    ) -> None:
        self.psf = np.array(psf, float)
        if boundary not in _BOUNDARIES:
            raise InputError(f"unknown boundary {boundary!r}: use one of {', '.join(_BOUNDARIES)}")
        if self.psf.ndim != len(shape):
            raise InputError(f"the PSF has {self.psf.ndim} axes and the image {len(shape)}")
        if not (np.isfinite(self.psf).all() and self.psf.any()):
            raise InputError("the PSF must be finite and not all zero")
        self.boundary, self.output_shape = boundary, tuple(shape)
        reaches = [((k - 1) // 2, k // 2) for k in self.psf.shape]
        nothing = [(0, 0)] * len(shape)
        self.margins: list[tuple[int, int]] = nothing
        if boundary == "unknown":
            self.margins = list(map(_narrowed, reaches, shape, margin)) if margin else reaches
        continued = nothing if boundary == "unknown" else reaches
        self.input_shape = tuple(n + sum(m) for n, m in zip(shape, self.margins, strict=True))
        self.frame = tuple(slice(m, m + n) for n, (m, _) in zip(shape, self.margins, strict=True))
        self.has_margin = self.input_shape != self.output_shape
        self._symmetric = _is_symmetric(self.psf)
        self.basis = Basis.COSINE if self._symmetric and boundary != "periodic" else Basis.FOURIER
        self.fourier = self._by_transform(reaches)
        self._engine: Operator = self.fourier
        is_short = sum(self.psf.shape) <= _MOST_DIRECT_TAPS and self.margins in (reaches, nothing)
        if is_short and (factors := _factors(self.psf)):
            axes = zip(self.input_shape, factors, continued, strict=True)
            self._engine = Separable([AxisFilter(n, h[::-1], *c, boundary) for n, h, c in axes])

    def forward_into(self, x: Array, out: Array) -> None:
        self._engine.forward_into(x, out)

    def add_adjoint(self, y: Array, out: Array) -> None:
        self._engine.add_adjoint(y, out)

    def power(self, grid: Grid) -> Array:
        if isinstance(self._engine, Separable):
            return self._engine.power(grid)
        if grid.basis is not Basis.COSINE:
            return np.asarray(np.abs(_response(self.psf, grid, np.complex64)) ** 2)
        # The mean of |H|² over the signs of the frequencies is the cosine series of the PSF's
        # autocorrelation.
        sizes, axes = [2 * k - 1 for k in self.psf.shape], range(self.psf.ndim)
        power = fft.irfftn(np.abs(fft.rfftn(self.psf, sizes, axes)) ** 2, sizes, axes)
        for size, omega in zip(sizes, grid.frequencies(), strict=True):
            power = np.tensordot(power, np.cos(np.outer(fft.fftfreq(size) * size, omega)), (0, 0))
        return np.asarray(np.maximum(power, 0), np.float32)

    def diagonal_in(self, basis: Basis) -> bool:
        if basis is Basis.COSINE:
            return self.boundary == "reflect" and self._symmetric
        return self.boundary == "periodic"

    def _by_transform(self, reaches: list[tuple[int, int]]) -> "_ByTransform":
        psf, sizes = self.psf, self.input_shape
        axes = list(zip(sizes, reaches, strict=True))
        if self.boundary == "reflect":
            extension = Separable([AxisFilter(n, (1.0,), *reach, "reflect") for n, reach in axes])
            end = tuple(k - 1 for k in psf.shape)
            return _ByTransform(psf, end, fast_shape(extension.output_shape), extension)
        if self.boundary == "zero":
            sizes = tuple(n + max(reach) for n, reach in axes)
        origin = tuple(k // 2 + part.start for k, part in zip(psf.shape, self.frame, strict=True))
        grid = sizes if self.boundary == "periodic" else fast_shape(sizes)
        return _ByTransform(psf, origin, grid)


class _ByTransform(Operator):
    """y[i] = Σ_j psf[j] x[i − j + origin] on a periodic grid, after `extension` if there is one."""

    def __init__(
        self, psf: Array, origin: Shape, grid: Shape, extension: Separable | None = None
    ) -> None:
        self._psf, self._origin, self._extension = psf, origin, extension
        self.grid = Grid(Basis.FOURIER, grid)
        self._work = PerDtype[tuple[Filter, Array, Array]]()

    def filter(self, dtype: np.dtype[Any]) -> tuple[Filter, Array]:
        """The grid's filter, and the PSF's spectrum as its multiplier."""
        return self._work.get(dtype, self._prepare)[:2]

    def forward_into(self, x: Array, out: Array) -> None:
        transform, response, extended = self._work.get(x.dtype, self._prepare)
        if self._extension:
            self._extension.forward_into(x, extended)
        transform(extended if self._extension else x, response, out)

    def add_adjoint(self, y: Array, out: Array) -> None:
        transform, response, extended = self._work.get(y.dtype, self._prepare)
        if self._extension:
            transform(y, response, extended, conjugate=True)
            self._extension.add_adjoint(extended, out)
        else:
            transform(y, response, out, add=True, conjugate=True)

    def _prepare(self, dtype: np.dtype[Any]) -> tuple[Filter, Array, Array]:
        grid = self.grid
        response = _response(self._psf, grid, np.result_type(dtype, np.complex64), self._origin)
        extended = np.empty(self._extension.output_shape if self._extension else 0, dtype)
        transform = filter_for(grid, dtype)
        return transform, transform.arrange(response), extended


def _narrowed(reach: tuple[int, int], size: int, least: int) -> tuple[int, int]:
    """One axis's margins, widened to fill the padding that a fast transform needs anyway."""
    total = fast_length(size + 2 * least) - size
    return reach if total >= sum(reach) else (total // 2, total - total // 2)


def _factors(psf: Array) -> list[Array] | None:
    """One-dimensional PSFs whose outer product is this one, if there are any."""
    peak: Any = np.unravel_index(np.abs(psf).argmax(), psf.shape)
    factors = [psf[(*peak[:a], slice(None), *peak[a + 1 :])] / psf[peak] for a in range(psf.ndim)]
    factors[-1] = factors[-1] * psf[peak]
    error = np.abs(reduce(np.multiply.outer, factors) - psf).max()
    return factors if error <= 1e-13 * abs(psf[peak]) else None


def _is_symmetric(psf: Array) -> bool:
    """Whether the PSF is its own mirror image about the origin along every axis."""
    odd = np.pad(psf, [(0, 1 - k % 2) for k in psf.shape])
    tolerance = 1e-7 * np.abs(psf).max()
    return all(np.abs(odd - np.flip(odd, axis)).max() <= tolerance for axis in range(psf.ndim))


def _response(psf: Array, grid: Grid, dtype: Any, origin: Shape | None = None) -> Array:
    """The PSF's Fourier coefficients. Only its own rows need a transform along the last axis, and
    the other axes go a few columns at a time, since NumPy's transforms copy what they take."""
    *origins, left = origin or (0,) * psf.ndim
    rows = _wrapped(psf, (*psf.shape[:-1], grid.shape[-1]), (*[0] * len(origins), left))
    rows = fft.rfft(rows) if grid.basis is Basis.FOURIER else fft.fft(rows)
    response = np.empty(grid.coefficients, dtype)
    step = max(_BLOCK * rows.shape[-1] // response.size, 1)
    for first in range(0, rows.shape[-1], step):
        block = rows[..., first : first + step]
        block = _wrapped(block, (*grid.shape[:-1], block.shape[-1]), (*origins, 0))
        response[..., first : first + step] = fft.fftn(block, axes=range(len(origins)))
    return response


def _wrapped(psf: Array, shape: Shape, origin: Shape) -> Array:
    """The PSF on a periodic grid, with `origin` at index 0."""
    axes = zip(psf.shape, origin, shape, strict=True)
    grid = np.zeros(shape, psf.dtype)
    np.add.at(grid, np.ix_(*[(np.arange(k) - o) % n for k, o, n in axes]), psf)
    return grid
