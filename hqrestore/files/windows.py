"""Windows on arrays that need not be in memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from hqrestore.arrays import Array, Shape

Window: TypeAlias = tuple[slice, ...]  # One slice an axis, with its start and stop and no step.
BLOCK_VALUES = 2**20  # Passes over a whole file take about this many values at a time.


class Sliced(Protocol):
    """An array that can be read a window at a time. A NumPy array is one."""

    @property
    def shape(self) -> Shape: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, window: Window, /) -> Array: ...


def whole(shape: Shape) -> Window:
    return tuple(slice(0, n) for n in shape)


def shape_of(window: Window) -> Shape:
    return tuple(part.stop - part.start for part in window)


def within(inner: Window, outer: Window) -> Window:
    """`inner`, counted from the corner of `outer`."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def blocks(shape: Shape, chunks: Shape | None = None) -> Iterator[Window]:
    """Windows of about BLOCK_VALUES that cover the shape in C order, and split no chunk."""
    steps = list(map(min, chunks or (1,) * len(shape), shape))
    for axis in reversed(range(len(shape))):
        steps[axis] = min(shape[axis], steps[axis] * max(1, BLOCK_VALUES // math.prod(steps)))
    pairs = zip(shape, steps, strict=True)
    return product(*([slice(i, min(i + k, n)) for i in range(0, n, k)] for n, k in pairs))


def regrouped(window: Window, shape: Shape, other: Shape) -> Window:
    """The same values' window in a shape that differs only by axes of length 1."""
    parts = (part for part, n in zip(window, shape, strict=True) if n > 1)
    return tuple(next(parts) if n > 1 else slice(0, 1) for n in other)


def alike(shape: Shape, other: Shape) -> bool:
    """Whether two shapes differ only by axes of length 1."""
    return [n for n in shape if n > 1] == [n for n in other if n > 1]


@dataclass(frozen=True)
class Section:
    """A window on an array, with axes of length 1 added or dropped to give it `shape`."""

    array: Sliced
    window: Window
    shape: Shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def __getitem__(self, window: Window) -> Array:
        parts = zip(regrouped(window, self.shape, shape_of(self.window)), self.window, strict=True)
        shifted = tuple(slice(a.start + b.start, a.stop + b.start) for a, b in parts)
        return self.array[shifted].reshape(shape_of(window))


@dataclass(frozen=True)
class Lazy:
    """An array whose windows come from a function."""

    shape: Shape
    dtype: np.dtype[Any]
    read: Callable[[Window], Array]

    def __getitem__(self, window: Window) -> Array:
        return self.read(window)


def decoded(shape: Shape, dtype: DTypeLike, decode: Callable[[], Array]) -> Lazy:
    """An array that can only be decoded whole, which happens when it is first read."""
    values = cache(lambda: decode().astype(dtype, copy=False).reshape(shape))
    return Lazy(shape, np.dtype(dtype), lambda window: values()[window])


def framewise(
    shape: Shape, dtype: np.dtype[Any], outer: int, read: Callable[[Shape, Window], Array]
) -> Lazy:
    """An array whose first `outer` axes count frames. `read(index, window)` reads part of one."""

    def gather(window: Window) -> Array:
        values = np.empty(shape_of(window), dtype)
        for place in np.ndindex(values.shape[:outer]):
            index = tuple(part.start + i for part, i in zip(window, place, strict=False))
            values[place] = read(index, window[outer:])
        return values

    return Lazy(shape, dtype, gather)


def stand_in(shape: Shape, dtype: np.dtype[Any]) -> Array:
    """Zeros that take no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)
