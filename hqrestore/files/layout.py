"""How an image's axes divide into planes, which are restored one by one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.axes import in_order
from hqrestore.files.windows import Sliced, Window, shape_of, whole


@dataclass(frozen=True)
class Layout:
    """A plane is (channels, *spatial axes): one time point of one fluorescence channel, with its
    colours as channels if they are `coupled`."""

    axes: str
    shape: Shape
    coupled: bool = True

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.shape, strict=True))

    @property
    def spatial(self) -> str:
        """The spatial axes. A stack of one slice is an image."""
        spatial = "".join(axis for axis in self.axes if axis in "ZYX")
        is_flat = len(spatial) > 1 and self.sizes.get("Z") == 1
        return spatial.replace("Z", "") if is_flat else spatial

    @property
    def spatial_shape(self) -> Shape:
        return tuple(self.sizes[axis] for axis in self.spatial)

    @property
    def plane_shape(self) -> Shape:
        return (self.sizes.get("S", 1) if self.coupled else 1, *self.spatial_shape)

    @property
    def channel_axis(self) -> str:
        """The axis along which PSFs may differ."""
        return "C" if self.sizes.get("C", 1) > 1 else "S"

    @cached_property
    def planes(self) -> list[dict[str, int]]:
        """For each plane, its index along each axis that it does not span."""
        spanned = self.spatial + "S" * self.coupled
        outer = [axis for axis in self.axes if axis not in spanned]
        indices = np.ndindex(*(self.sizes[axis] for axis in outer))
        return [dict(zip(outer, index, strict=True)) for index in indices]

    def spacing(self, steps: dict[str, float]) -> tuple[float, ...] | None:
        """The steps along the spatial axes over the smallest, if they are all known."""
        if not all(steps.get(axis, 0) > 0 for axis in self.spatial):
            return None
        least = min(steps[axis] for axis in self.spatial)
        return tuple(steps[axis] / least for axis in self.spatial)

    def read(self, array: Sliced, number: int, window: Window | None = None) -> Array:
        """A window of one plane, with all its channels. Past the frame it wraps round, and along
        an axis on which the array has a single value, that is repeated."""
        window = window or whole(self.spatial_shape)
        for axis, (part, n) in enumerate(zip(window, self.spatial_shape, strict=True)):
            if part.start < 0 or part.stop > n:
                turns = range(part.start // n * n, part.stop, n)
                runs = [slice(max(part.start - at, 0), min(part.stop - at, n)) for at in turns]
                windows = [(*window[:axis], run, *window[axis + 1 :]) for run in runs]
                return np.concatenate([self.read(array, number, w) for w in windows], axis + 1)
        place = self._place(number, window)
        pairs = zip(place, array.shape, strict=True)
        values = array[tuple(part if n > 1 else slice(0, 1) for part, n in pairs)]
        return self._as_plane(np.broadcast_to(values, shape_of(place)))

    def write(self, array: Any, number: int, window: Window, values: Array) -> None:
        place = self._place(number, window)
        stored = np.empty(shape_of(place), array.dtype)
        self._as_plane(stored)[...] = values
        array[place] = stored

    def _place(self, number: int, window: Window) -> Window:
        parts = dict(zip(self.spatial, window, strict=True))
        parts |= {axis: slice(i, i + 1) for axis, i in self.planes[number].items()}
        return tuple(parts.get(axis, slice(0, n)) for axis, n in self.sizes.items())

    def _as_plane(self, values: Array) -> Array:
        if "S" in self.axes:
            return in_order(values, self.axes, "S" + self.spatial)
        return in_order(values, self.axes, self.spatial)[np.newaxis]
