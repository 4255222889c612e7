"""Filters applied through a transform: out = crop(T⁻¹(multiplier · T(x padded with zeros)))."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import fourier, plans, vectors
from hqrestore.core.kernels.lanes import HALF, WIDTH
from hqrestore.core.kernels.threads import in_parts, threads_for
from hqrestore.core.kernels.transforms import Basis, Grid, in_place

_LONGEST_LINE = 2**14  # Sixteen longer ones would not fit the cache.


def fills_lanes(shape: Shape) -> bool:
    """Our kernels are twice as fast as SciPy's, but need lines enough to fill their lanes."""
    return min(math.prod(shape[:-1]), shape[-1]) >= WIDTH and max(shape) <= _LONGEST_LINE


def filter_for(grid: Grid, dtype: np.dtype[Any]) -> "Filter":
    """The faster filter for this grid. It takes contiguous arrays of this dtype."""
    return (StripFilter if fills_lanes(grid.shape) else PlainFilter)(grid, dtype)


class PlainFilter:
    """Uses SciPy's transforms."""

    def __init__(self, grid: Grid, dtype: np.dtype[Any]) -> None:
        self._grid = grid

    def arrange(self, values: Array, out: Array | None = None) -> Array:
        """Turn the factors of the grid's coefficients into a multiplier. It may reuse `out`."""
        return values

    def __call__(
        self, x: Array, multiplier: Array, out: Array, *, add: bool = False, conjugate: bool = False
    ) -> None:
        """Set `out`, or add to it. `conjugate` gives the adjoint."""
        fft, shape, workers = scipy.fft, self._grid.shape, threads_for(x.size)
        cosine = self._grid.basis is Basis.COSINE
        forward, inverse = (fft.dctn, fft.idctn) if cosine else (fft.rfftn, fft.irfftn)
        spectrum = forward(x, s=shape, workers=workers)
        spectrum *= multiplier.conj() if conjugate else multiplier
        result = inverse(spectrum, s=shape, workers=workers, overwrite_x=True)[_corner(out.shape)]
        out[...] = out + result if add else result


class StripFilter:
    """Like `PlainFilter`, with our own kernels. Threads first take rows and transform the last
    axis, then take strips for the other axes. Along the first axis, a single pass does the
    transform, the product and the inverse."""

    def __init__(self, grid: Grid, dtype: np.dtype[Any]) -> None:
        *self._leading, width = grid.shape
        self._cosine, self._size = grid.basis is Basis.COSINE, math.prod(grid.shape)
        along, across = (plans.cosine,) * 2 if self._cosine else (plans.real_fourier, plans.fourier)
        self._plans = [*(across(n, dtype) for n in self._leading), along(width, dtype)]
        self._nothing, self._run_length = plans.nothing(dtype), WIDTH if self._cosine else HALF
        self._rows = math.prod(self._leading)
        strips, batches = -(-grid.coefficients[-1] // self._run_length), -(-self._rows // WIDTH)
        self.strips = vectors.zeros((strips, batches * WIDTH, WIDTH), dtype)
        self._row_tables: dict[Shape, Array] = {}
        longest = max(strips * WIDTH, *(len(plan.twiddles) for plan, _ in self._plans))
        self._new_scratch = partial(vectors.zeros, (4, longest + WIDTH, WIDTH), dtype)
        self._scratches = [self._new_scratch() for _ in range(threads_for(self._size))]

    def arrange(self, values: Array, out: Array | None = None) -> Array:
        out = vectors.zeros(self.strips.shape, self.strips.dtype) if out is None else out
        values, run = values.reshape(self._rows, -1), self._run_length
        whole, rest = divmod(values.shape[1], run)
        parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
        for left, part in enumerate(parts):
            runs = out[:, : self._rows, left * run : (left + 1) * run].swapaxes(0, 1)
            runs[:, :whole] = part[:, : whole * run].reshape(self._rows, whole, run)
            runs[:, whole:, :rest] = part[:, None, whole * run :]
        return out

    def __call__(
        self, x: Array, multiplier: Array, out: Array, *, add: bool = False, conjugate: bool = False
    ) -> None:
        action = fourier.CONJUGATE if conjugate else fourier.COMPLEX
        action = fourier.BY_PARTS if self._cosine else action
        self.transform(x, self.strips, first_axis=1)
        self._across_rows(self.strips, 0, self._plans[0], multiplier, action)
        self.transform_back(self.strips, out, first_axis=1, add=add)

    def transform(self, x: Array, strips: Array, *, first_axis: int = 0) -> None:
        """Set `strips`, which are shaped like the filter's own, to the spectrum of x."""
        self._along_rows(x, strips, back=False, add=False)
        for axis in range(first_axis, len(self._leading)):
            self._across_rows(strips, axis, (self._plans[axis][0], self._nothing), strips[:0])

    def transform_back(
        self, strips: Array, out: Array, *, first_axis: int = 0, add: bool = False
    ) -> None:
        """The inverse of `transform`. It overwrites the strips."""
        for axis in range(first_axis, len(self._leading)):
            self._across_rows(strips, axis, (self._nothing, self._plans[axis][1]), strips[:0])
        self._along_rows(out, strips, back=True, add=add)

    def _along_rows(self, image: Array, strips: Array, *, back: bool, add: bool) -> None:
        rows, lines = self._row_table(image.shape[:-1]), image.reshape(-1, image.shape[-1])
        arguments = self._plans[-1][back], lines, rows, strips, back, add
        in_parts(self._with_scratch, len(rows), self._size, fourier.transform_rows, *arguments)

    def _across_rows(
        self,
        strips: Array,
        axis: int,
        pair: tuple[plans.Plan, plans.Plan],
        multiplier: Array,
        action: int = 0,
    ) -> None:
        length, step = self._leading[axis], math.prod(self._leading[axis + 1 :])
        arguments = pair, strips, self._rows, length, step, multiplier, action
        lines = len(self.strips) * self._rows // length
        in_parts(self._with_scratch, lines, self._size, fourier.filter_strips, *arguments)

    def _with_scratch(self, start: int, stop: int, kernel: Callable[..., None], *rest: Any) -> None:
        try:
            scratch = self._scratches.pop()
        except IndexError:  # The limit on threads has been raised.
            scratch = self._new_scratch()
        kernel(start, stop, scratch, *rest)
        self._scratches.append(scratch)

    def _row_table(self, leading: Shape) -> Array:
        """Where the grid's rows lie in an image with these leading axes."""
        if leading not in self._row_tables:
            table = np.full(self.strips.shape[1], -1)
            inside = table[: self._rows].reshape(self._leading)[_corner(leading)]
            inside[...] = np.arange(inside.size).reshape(leading)
            self._row_tables[leading] = table.reshape(-1, WIDTH)
        return self._row_tables[leading]


Filter = PlainFilter | StripFilter


def _corner(shape: Shape) -> tuple[slice, ...]:
    return tuple(slice(n) for n in shape)


def filter_complex(x: Array, multiplier: Array, out: Array, work: Array) -> None:
    """Filter a complex image that is held as two channels. `work` is complex, of its shape."""
    workers = threads_for(work.size)
    work.real, work.imag = x
    in_place(scipy.fft.fftn, work, workers=workers)
    work *= multiplier
    in_place(scipy.fft.ifftn, work, workers=workers)
    out[0], out[1] = work.real, work.imag
