"""How a picture's axes divide into planes that are restored one by one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hqrestore.arrays import Array, Shape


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
        return (
            spatial.replace("Z", "") if len(spatial) > 1 and self.sizes.get("Z") == 1 else spatial
        )

    @property
    def spatial_shape(self) -> Shape:
        return tuple(self.sizes[axis] for axis in self.spatial)

    @property
    def channels(self) -> int:
        """Of each plane."""
        return self.sizes.get("S", 1) if self.coupled else 1

    @cached_property
    def plane_indices(self) -> list[dict[str, int]]:
        """For each plane, its index along each axis that it does not span."""
        spanned = self.spatial + "S" * self.coupled
        outer = [axis for axis in self.axes if axis not in spanned]
        indices = np.ndindex(*(self.sizes[axis] for axis in outer))
        return [dict(zip(outer, index, strict=True)) for index in indices]

    def planes(self, array: Array) -> list[Array]:
        """Views of each plane of an array with these axes."""
        views = []
        for index in self.plane_indices:
            view = array[tuple(index.get(axis, slice(None)) for axis in self.axes)]
            left = [axis for axis in self.axes if axis not in index]
            views.append(np.moveaxis(view, left.index("S"), 0) if "S" in left else view[None])
        return views

    def spacing(self, steps: dict[str, float]) -> tuple[float, ...] | None:
        """The steps along the spatial axes over the smallest, if they are all known."""
        if not all(steps.get(axis, 0) > 0 for axis in self.spatial):
            return None
        least = min(steps[axis] for axis in self.spatial)
        return tuple(steps[axis] / least for axis in self.spatial)
