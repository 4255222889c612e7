"""Forward models in which a pixel affects only the data near it. They have crops and tiles."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.windows import Window, shape_of, whole
from hqrestore.forward.base import ForwardModel

Cuts = tuple[tuple[bool, bool], ...]  # Whether the picture goes on past each end of a window.


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalModel(ForwardModel):
    """A window is given on the data's spatial axes."""

    @property
    @abstractmethod
    def reach(self) -> Shape:
        """Along each axis, how many data one pixel affects."""

    @property
    def core_reach(self) -> Shape:
        """Like `reach`, without any faint tails that a crop need not make room for."""
        return self.reach

    @property
    def point_spread(self) -> Array:
        """The data that one bright pixel gives, as (1 or channels, *axes)."""
        return np.ones((1,) * len(self.shape))

    def echo(self) -> Shape:
        """Along each axis, how far from a restored pixel the data still matter to it."""
        return tuple(n // 2 for n in self.reach)

    def crop(self, window: Window) -> Self:
        """The model of a window of the data, with the scene around it unknown."""
        return replace(self, shape=(self.shape[0], *shape_of(region(self, window))), periodic=False)

    def tile(self, window: Window, cuts: Cuts) -> tuple[Self, Array | None]:
        """Like `crop`, but it keeps the frame's own boundary where the window touches it. Also
        returns a mask of the data that the tile explains, or None if it explains them all."""
        return self.crop(window), None


def region(model: ForwardModel, window: Window) -> Window:
    """The part of the restored plane that lies under a window of the data."""
    if window == whole(model.data_shape[1:]):
        return whole(model.shape[1:])
    return rescaled_window(window, model.data_shape[1:], model.shape[1:])


def rescaled_window(window: Window, shape: Shape, other: Shape) -> Window:
    """The same part of a picture that has the `other` shape."""
    axes = zip(window, shape, other, strict=True)
    return tuple(slice(part.start * m // n, part.stop * m // n) for part, n, m in axes)
