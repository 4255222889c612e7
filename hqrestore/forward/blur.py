"""Data that are the picture itself, or its convolution with a PSF."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.config.values import per_axis
from hqrestore.core.curve import Curve
from hqrestore.core.operators import Convolution, Identity, Operator, PerChannel
from hqrestore.core.operators.blended import BlendedConvolution
from hqrestore.files import Image
from hqrestore.files.layout import Layout
from hqrestore.files.windows import Window, shape_of
from hqrestore.forward.acquisition import Acquisition, of_pixels
from hqrestore.forward.echo import echo_length
from hqrestore.forward.local import Cuts, LocalModel

# Stands for Z in the layout of a stack whose slices are restored one by one. A layout gives a plane
# to each index of an axis that is not Z, Y or X.
SLICES = "z"


@dataclass(frozen=True, eq=False, kw_only=True)
class Blur(LocalModel):
    psfs: tuple[Array, ...] = ()  # None, one for all channels, or one of a common shape for each.
    boundary: str = "unknown"
    margin: Shape | None = None  # On each side, if it is narrower than the PSF calls for.
    halves_mosaic: bool = False  # Whether each colour of a mosaic is a picture of half the size.

    @cached_property
    def _convolutions(self) -> list[Convolution]:
        return [Convolution(psf, self.shape[1:], self.boundary, self.margin) for psf in self.psfs]

    @cached_property
    def operator(self) -> Operator:
        operators: list[Operator] = [*self._convolutions] or [Identity(self.shape[1:])]
        return PerChannel(operators * (self.shape[0] // len(operators)))

    @property
    def reach(self) -> Shape:
        return self.psfs[0].shape if self.psfs else (1,) * (len(self.shape) - 1)

    @property
    def core_reach(self) -> Shape:
        pairs = zip(self.reach, self.margin or self.reach, strict=True)
        return tuple(min(width, 2 * margin + 1) for width, margin in pairs)

    @property
    def point_spread(self) -> Array:
        return np.array(self.psfs) if self.psfs else super().point_spread

    def start(self, data: Array) -> Array:
        return self.extend(data)

    def frame(self, x: Array) -> Array:
        return x[:, *self._convolutions[0].frame] if self.psfs else x

    def extend(self, plane: Array) -> Array:
        if not self.psfs:
            return plane
        return np.pad(plane, [(0, 0), *self._convolutions[0].margins], "edge")

    def simulate(self, plane: Array) -> Array:
        """A clean picture has no scene outside its frame, so a mirror simulates "unknown"."""
        mirrored = replace(self, boundary="reflect") if self.boundary == "unknown" else self
        return mirrored.predict(plane)

    def crop(self, window: Window) -> Self:
        return replace(super().crop(window), boundary="unknown")

    def tile(self, window: Window, cuts: Cuts) -> tuple[Self, Array | None]:
        """A convolution has the same boundary on all sides. So a tile that touches the frame uses
        the frame's boundary, and leaves out the data that depend on pixels beyond its cuts."""
        if self.boundary == "unknown" or all(map(all, cuts)):
            # The two sides of a cut tile are seldom alike, so it needs the whole margin there.
            sides = zip(self.margin or self.reach, self.reach, cuts, strict=True)
            margin = tuple(whole if any(cut) else own for own, whole, cut in sides)
            return replace(self.crop(window), margin=self.margin and margin), None
        inside = np.zeros(shape_of(window), bool)
        axes = zip(cuts, self.reach, inside.shape, strict=True)
        inside[tuple(slice(k // 2 * low, n - k // 2 * high) for (low, high), k, n in axes)] = True
        return replace(super().crop(window), periodic=self.periodic), inside

    def halved(self) -> Self:
        """The blur between every second row and column."""
        margin = self.margin and tuple(n // 2 for n in self.margin)
        return replace(self, psfs=tuple(map(_every_second, self.psfs)), margin=margin)

    def psfs_in(self, window: Window) -> list[tuple[Array | float, Array]]:
        """The PSFs that act in a window, as means over the channels, with their weights there."""
        return [(1.0, np.mean(self.psfs, axis=0))]

    def echo(self) -> Shape:
        return tuple(
            max([half, *(echo_length(psf, axis) for psf in self.psfs)])
            for axis, half in enumerate(super().echo())
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class VaryingBlur(Blur):
    """Each region of a picture has its own PSF. `psfs` holds only those of the middle."""

    grids: tuple[Array, ...]  # Like `psfs`, but each is (rows, columns, height, width).
    centres: tuple[Array, ...]  # The places of a grid's rows and columns, in this frame's pixels.

    @cached_property
    def operator(self) -> Operator:
        blends = [BlendedConvolution(grid, self.centres, self.shape[1:]) for grid in self.grids]
        return PerChannel(blends * (self.shape[0] // len(blends)))

    def simulate(self, plane: Array) -> Array:
        return self.predict(np.pad(plane, [(0, 0), *self._convolutions[0].margins], "symmetric"))

    def crop(self, window: Window) -> Any:
        """A crop is small, and is solved many times, so it takes the one PSF of its middle."""
        down, across = self._weights_at([(part.start + part.stop - 1) / 2 for part in window])
        psfs = tuple(np.einsum("i,j,ij...", down, across, grid) for grid in self.grids)
        same = Blur(shape=self.shape, psfs=psfs, curve=self.curve, halves_mosaic=self.halves_mosaic)
        return same.crop(window)

    def halved(self) -> Self:
        grids, centres = tuple(map(_every_second, self.grids)), tuple(c / 2 for c in self.centres)
        return replace(super().halved(), grids=grids, centres=centres)

    def tile(self, window: Window, cuts: Cuts) -> tuple[Self, Array | None]:
        centres = (at - part.start for at, part in zip(self.centres, window, strict=True))
        return replace(super().crop(window), centres=tuple(centres)), None

    def psfs_in(self, window: Window) -> list[tuple[Array | float, Array]]:
        down, across = self._weights_at([np.arange(part.start, part.stop) for part in window])
        grid = np.mean(self.grids, axis=0)
        return [
            (np.outer(down[i], across[j]).astype(np.float32), grid[i, j])
            for i, j in np.ndindex(grid.shape[:2])
            if down[i].any() and across[j].any()
        ]

    def _weights_at(self, places: list[Any]) -> list[Array]:
        """Of the grid's rows, and of its columns, at these places along each axis."""
        return [
            np.array([np.interp(at, centres, peak) for peak in np.eye(len(centres))])
            for at, centres in zip(places, self.centres, strict=True)
        ]


def _every_second(psfs: Array) -> Array:
    """Of the last two axes, with the same origin and a sum of 1."""
    rows, columns = (slice(n // 2 % 2, None, 2) for n in psfs.shape[-2:])
    # A streak may pass between the rows that are kept, so a little of the others is mixed in.
    psfs = scipy.ndimage.gaussian_filter(psfs, 0.3, axes=(-2, -1), mode="constant")
    kept = psfs[..., rows, columns]
    return np.asarray(kept / kept.sum(axis=(-2, -1), keepdims=True))


def region_centres(counts: Shape, shape: Shape) -> tuple[Array, ...]:
    """The regions divide the frame equally."""
    return tuple((np.arange(k) + 0.5) * n / k - 0.5 for k, n in zip(counts, shape, strict=True))


def acquire(
    config: Config,
    image: Image,
    psfs: tuple[Array, ...] = (),
    *,
    by_slice: bool = False,
    curve: Curve | None = None,
    grids: tuple[Array, ...] = (),
) -> Acquisition:
    """`by_slice` makes each slice of a stack a plane."""
    divided = image.updated(axes=image.axes.replace("Z", SLICES)) if by_slice else image
    boundary = config.blur.boundary
    margin = None
    if psfs and boundary == "unknown" and config.blur.margin is not None:
        margin = tuple(per_axis(config.blur.margin, psfs[0].ndim, "blur.margin"))

    def model(layout: Layout, number: int) -> Blur:
        channel, shape = layout.planes[number].get(layout.channel_axis), layout.plane_shape
        own = slice(None) if len(psfs) < 2 or channel is None else slice(channel, channel + 1)
        if grids:
            centres = region_centres(grids[0].shape[:2], layout.spatial_shape)
            return VaryingBlur(
                shape=shape, psfs=psfs[own], curve=curve, grids=grids[own], centres=centres
            )
        return Blur(
            shape=shape,
            psfs=psfs[own],
            boundary=boundary,
            periodic=boundary == "periodic",
            margin=margin,
            curve=curve,
        )

    return replace(of_pixels(config, divided, divided, model), result=image, data=image)
