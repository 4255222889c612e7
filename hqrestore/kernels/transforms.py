"""Filters applied through a cosine or Fourier transform, in place and threaded."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, fftpack

from hqrestore.arrays import Array, Shape
from hqrestore.kernels.compiler import kernel
from hqrestore.kernels.threads import in_parts, threads_for

# Transforms run on pieces of about this many numbers, so that the next step finds them in cache.
_PIECE = 2**19

# scipy.fftpack runs the same code as scipy.fft, with less overhead a call while it holds the GIL.
_cosine, _inverse_cosine = partial(fftpack.dct, norm="ortho"), partial(fftpack.idct, norm="ortho")


class Basis(Enum):
    COSINE = "cosine"
    FOURIER = "fourier"
    COMPLEX_FOURIER = "complex fourier"  # The two channels are one complex image.


@dataclass(frozen=True)
class Grid:
    """A transform of a given size."""

    basis: Basis
    shape: Shape

    def frequencies(self) -> list[Array]:
        """The angular frequencies of the coefficients along each axis."""
        if self.basis is Basis.COSINE:
            return [np.pi * np.arange(n) / n for n in self.shape]
        counts = list(self.shape)
        if self.basis is Basis.FOURIER:
            counts[-1] = counts[-1] // 2 + 1
        return [2 * np.pi * np.arange(m) / n for m, n in zip(counts, self.shape, strict=True)]


def fast_shape(shape: Shape) -> Shape:
    """The smallest shape, no smaller than this one, that transforms quickly."""
    return tuple(fft.next_fast_len(n, real=True) for n in shape)


def in_place(transform: Callable[..., Array], view: Array, **options: Any) -> None:
    """SciPy may overwrite its input with the result, and does, but makes no promise of it."""
    result = transform(view, overwrite_x=True, **options)
    if not np.may_share_memory(result, view):
        view[...] = result


class RealFilter(ABC):
    """out = crop(T⁻¹(multiplier · T(x padded with zeros))) for a transform T of real arrays.

    Threads first take slabs along the first axis and transform the other axes, then take columns
    and do the transform, the product and the inverse along the first axis at one visit.
    """

    _columns: Array  # The coefficients, as (first axis, all others).
    _field: Array  # The same memory as real samples.
    _along_first: tuple[Callable[..., Array], Callable[..., Array]]

    def __init__(self, shape: Shape, dtype: np.dtype[Any], last: int) -> None:
        self._shape = shape if len(shape) > 1 else (1, *shape)
        slab = math.prod(self._shape[1:-1]) * last
        # Rows a power of two apart would all compete for the same cache lines.
        self._memory = np.zeros((self._shape[0], (slab + 15) // 32 * 32 + 16), dtype)
        self._slabs = self._memory[:, :slab].reshape(*self._shape[:-1], last)

    def __call__(
        self, x: Array, multiplier: Array, out: Array, *, add: bool = False, conjugate: bool = False
    ) -> None:
        x, out, size = np.atleast_2d(x), np.atleast_2d(out), self._field.size
        multiplier = multiplier.reshape(self._shape[0], -1)
        self._slabs[len(x) :] = 0
        in_parts(self._load, len(x), size, x)
        in_parts(self._multiply, multiplier.shape[1], size, multiplier, conjugate)
        in_parts(self._store, len(out), size, out, add)

    def _load(self, start: int, stop: int, x: Array) -> None:
        for rows in _pieces(start, stop, self._field[0].size):
            field = self._field[rows]
            for axis in range(1, x.ndim):
                field[(slice(None),) * axis + (slice(x.shape[axis], None),)] = 0
            field[_corner(x[rows])] = x[rows]
            self._analyse(rows)

    def _multiply(self, start: int, stop: int, multiplier: Array, conjugate: bool) -> None:
        forward, inverse = self._along_first
        for columns in _pieces(start, stop, len(multiplier)):
            view = self._columns[:, columns]
            in_place(forward, view, axis=0)
            _scale_columns(columns.start, columns.stop, self._columns, multiplier, conjugate)
            in_place(inverse, view, axis=0)

    def _store(self, start: int, stop: int, out: Array, add: bool) -> None:
        for rows in _pieces(start, stop, self._field[0].size):
            self._synthesise(rows)
            result = self._field[rows][_corner(out[rows])]
            if add:
                out[rows] += result
            else:
                out[rows] = result

    @abstractmethod
    def _analyse(self, rows: slice) -> None:
        """Transform these slabs along every axis but the first."""

    @abstractmethod
    def _synthesise(self, rows: slice) -> None:
        """Undo `_analyse`."""


class CosineFilter(RealFilter):
    def __init__(self, shape: Shape, dtype: np.dtype[Any]) -> None:
        super().__init__(shape, dtype, shape[-1])
        self._columns, self._field = self._memory, self._slabs
        self._along_first = _cosine, _inverse_cosine

    def _analyse(self, rows: slice) -> None:
        for axis in range(1, self._field.ndim):
            in_place(_cosine, self._field[rows], axis=axis)

    def _synthesise(self, rows: slice) -> None:
        for axis in range(1, self._field.ndim):
            in_place(_inverse_cosine, self._field[rows], axis=axis)


class FourierFilter(RealFilter):
    """Only fftpack's real transform works in place. It packs r₀, r₁, i₁, r₂, i₂, …, so with the
    samples stored one place to the right, moving r₀ leaves an ordinary half spectrum."""

    def __init__(self, shape: Shape, dtype: np.dtype[Any]) -> None:
        super().__init__(shape, dtype, 2 * (shape[-1] // 2 + 1))
        complex_type = np.result_type(dtype, np.complex64)
        self._columns = self._memory.view(complex_type)
        self._spectrum = self._slabs.view(complex_type)
        self._field = self._slabs[..., 1 : shape[-1] + 1]
        self._along_first = fftpack.fft, fftpack.ifft

    def _analyse(self, rows: slice) -> None:
        in_place(fftpack.rfft, self._field[rows])
        slabs = self._slabs[rows]
        slabs[..., 0] = slabs[..., 1]
        slabs[..., 1] = slabs[..., self._shape[-1] + 1 :] = 0
        for axis in range(1, slabs.ndim - 1):
            in_place(fftpack.fft, self._spectrum[rows], axis=axis)

    def _synthesise(self, rows: slice) -> None:
        slabs = self._slabs[rows]
        for axis in range(1, slabs.ndim - 1):
            in_place(fftpack.ifft, self._spectrum[rows], axis=axis)
        slabs[..., 1] = slabs[..., 0]
        in_place(fftpack.irfft, self._field[rows])


class ComplexFilter:
    """The same for a complex image held as two channels, without padding."""

    def __init__(self, shape: Shape, dtype: np.dtype[Any]) -> None:
        self._image = np.empty(shape, np.result_type(dtype, np.complex64))

    def __call__(self, x: Array, multiplier: Array, out: Array) -> None:
        image, workers = self._image, threads_for(self._image.size)
        image.real, image.imag = x
        in_place(fft.fftn, image, workers=workers)
        image *= multiplier
        in_place(fft.ifftn, image, workers=workers)
        out[0], out[1] = image.real, image.imag


def _pieces(start: int, stop: int, size_of_each: int) -> list[slice]:
    length = max(_PIECE // size_of_each, 1)
    count = max((stop - start) // length, 1)
    edges = [start + length * k for k in range(count)] + [stop]
    return [slice(edges[k], edges[k + 1]) for k in range(count)]


def _corner(array: Array) -> tuple[slice, ...]:
    return tuple(slice(n) for n in array.shape)


@kernel
def _scale_columns(start: int, stop: int, data: Array, multiplier: Array, conjugate: bool) -> None:
    for r in range(len(data)):
        row, factors = data[r, start:stop], multiplier[r, start:]
        if conjugate:
            for i in range(len(row)):
                row[i] *= factors[i].conjugate()
        else:
            for i in range(len(row)):
                row[i] *= factors[i]
