"""Ways to look at an array on disk. Each is read a window at a time, like the array itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.axes import in_order
from hqrestore.files.raw import RawArray
from hqrestore.files.windows import Sliced, Window, regrouped, shape_of
from hqrestore.pipeline.companions import rescaled
from hqrestore.pipeline.layout import Layout


@dataclass(frozen=True)
class PlaneView:
    """One plane, as (channels, *spatial axes). A window past the frame wraps round."""

    array: Sliced
    layout: Layout
    number: int

    @property
    def shape(self) -> Shape:
        return (self.layout.channels, *self.layout.spatial_shape)

    def __getitem__(self, window: Window) -> Array:
        window = self._explicit(window)
        for axis, (part, n) in enumerate(zip(window, self.shape, strict=True)):
            if part.start < 0 or part.stop > n:
                turns = range(part.start // n * n, part.stop, n)
                runs = [slice(max(part.start - at, 0), min(part.stop - at, n)) for at in turns]
                pieces = [self[(*window[:axis], run, *window[axis + 1 :])] for run in runs]
                return np.concatenate(pieces, axis)
        return self._as_plane(self.array[self._in_array(window)])

    def __setitem__(self, window: Window, values: Array) -> None:
        assert isinstance(self.array, RawArray)
        place = self._in_array(self._explicit(window))
        stored = np.empty(shape_of(place), self.array.dtype)
        self._as_plane(stored)[...] = values
        self.array[place] = stored

    def _explicit(self, window: Window) -> Window:
        pairs = zip(window, self.shape, strict=True)
        return tuple(slice(int(part.start or 0), int(part.stop or n)) for part, n in pairs)

    def _in_array(self, window: Window) -> Window:
        parts = dict(zip("S" + self.layout.spatial, window, strict=True))
        parts |= {a: slice(i, i + 1) for a, i in self.layout.plane_indices[self.number].items()}
        return tuple(parts[axis] for axis in self.layout.axes)

    def _as_plane(self, values: Array) -> Array:
        axes, spatial = self.layout.axes, self.layout.spatial
        if "S" in axes:
            return in_order(values, axes, "S" + spatial)
        return in_order(values, axes, spatial)[np.newaxis]


@dataclass(frozen=True)
class Rescaled:
    array: Sliced
    gain: float

    @property
    def shape(self) -> Shape:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return rescaled(np.zeros(1, self.array.dtype), self.gain).dtype

    def __getitem__(self, window: Window) -> Array:
        return rescaled(self.array[window], self.gain)


@dataclass(frozen=True)
class SpreadMask:
    """True where the array is not zero, repeated along the axes where `kept` is 1."""

    array: Sliced
    kept: Shape
    shape: Shape
    colour_axis: int | None  # Of the array, if any of its colours is to count for all.
    dtype = np.dtype(bool)

    def __getitem__(self, window: Window) -> Array:
        part = tuple(w if n > 1 else slice(0, 1) for w, n in zip(window, self.kept, strict=True))
        sizes, colour = self.array.shape, self.colour_axis
        own = list(regrouped(part, self.kept, without_colour(sizes, colour)))
        if colour is not None:
            own[colour] = slice(0, sizes[colour])
        known = np.nan_to_num(self.array[tuple(own)]) != 0
        known = known if colour is None else known.any(axis=colour)
        return np.broadcast_to(known.reshape(shape_of(part)), shape_of(window))


def without_colour(shape: Shape, colour_axis: int | None) -> Shape:
    return tuple(1 if axis == colour_axis else n for axis, n in enumerate(shape))
