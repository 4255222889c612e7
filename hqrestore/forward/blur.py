"""Data that are the picture itself, or its convolution with a PSF."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.core.operators import Convolution, Identity, Operator, PerChannel
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.files.layout import Layout
from hqrestore.files.metadata import Metadata
from hqrestore.files.windows import Window, shape_of
from hqrestore.forward.base import Acquisition, Cuts, ForwardModel, Notify, Panel, of_pixels
from hqrestore.forward.echo import echo_length
from hqrestore.forward.margin import narrow_margin
from hqrestore.forward.psf_settings import channel_axis, make_psfs

# Stands for Z in the layout of a stack whose slices are restored one by one. A layout gives a plane
# to each index of an axis that is not Z, Y or X.
SLICES = "z"


@dataclass(frozen=True, eq=False, kw_only=True)
class Blur(ForwardModel):
    psfs: tuple[Array, ...] = ()  # None, one for all channels, or one of a common shape for each.
    boundary: str = "unknown"
    margin: Shape | None = None  # On each side, if it is narrower than the PSF calls for.

    @cached_property
    def _convolutions(self) -> list[Convolution]:
        return [Convolution(psf, self.shape[1:], self.boundary, self.margin) for psf in self.psfs]

    @cached_property
    def operator(self) -> Operator:
        operators: list[Operator] = [*self._convolutions] or [Identity(self.shape[1:])]
        return PerChannel(operators * (self.shape[0] // len(operators)))

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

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
        return mirrored.operator.apply(plane)

    def mirrored(self) -> Self | None:
        changes = [np.abs(psf - np.flip(psf)).sum() / np.abs(psf).sum() for psf in self.psfs]
        flipped = tuple(np.flip(psf).copy() for psf in self.psfs)
        return replace(self, psfs=flipped) if max(changes, default=0) > 0.3 else None

    def crop(self, window: Window) -> Self:
        return replace(super().crop(window), boundary="unknown")

    def tile(self, window: Window, cuts: Cuts) -> tuple[Self, Array | None]:
        """One boundary serves all sides of a convolution. So a tile that meets the frame takes the
        frame's, and leaves out the data that the blur draws across its cuts."""
        if self.boundary == "unknown" or all(map(all, cuts)):
            # The two sides of a cut tile are seldom alike, so it needs the whole margin there.
            sides = zip(self.margin or self.reach, self.reach, cuts, strict=True)
            margin = tuple(whole if any(cut) else own for own, whole, cut in sides)
            return replace(self.crop(window), margin=self.margin and margin), None
        inside = np.zeros(shape_of(window), bool)
        axes = zip(cuts, self.reach, inside.shape, strict=True)
        inside[tuple(slice(k // 2 * low, n - k // 2 * high) for (low, high), k, n in axes)] = True
        return super().crop(window), inside

    def echo(self) -> Shape:
        return tuple(
            max([half, *(echo_length(psf, axis) for psf in self.psfs)])
            for axis, half in enumerate(super().echo())
        )

    def panels(self) -> list[Panel]:
        if not self.psfs:
            return []
        # A border of zeros keeps a one-row PSF a picture, and shows where any PSF ends.
        borders = np.maximum(max(self.reach) // 2 - np.array(self.reach), 2) // 2
        borders *= np.array(self.shape[1:]) > 1
        padded = np.pad(self.psfs, [(0, 0), *zip(borders, borders, strict=True)])
        title = f"PSF, {'×'.join(map(str, self.reach))}"
        if len(self.reach) == 3:  # On a linear scale a stack's PSF shows nothing but its focus.
            title, padded = f"{title}, square root", np.sqrt(np.maximum(padded, 0))
        return [Panel(title, padded, "magma")]


def acquire(config: Config, image: Image, notify: Notify, given: Sequence[Array]) -> Acquisition:
    made = make_psfs(config.blur, image, notify, given)
    psfs = made.each
    divided = image.updated(axes=image.axes.replace("Z", SLICES)) if made.by_slice else image
    margin = _margin(config, psfs, divided) if psfs and config.blur.boundary == "unknown" else None

    if margin and config.blur.margin is None:
        notify(f"the specimen is isolated, so blur.margin = {list(margin)} is enough, and faster")

    def model(layout: Layout, number: int) -> Blur:
        channel = layout.planes[number].get(channel_axis(layout))
        own = psfs if len(psfs) < 2 or channel is None else (psfs[channel],)
        boundary = config.blur.boundary
        return Blur(shape=layout.plane_shape, psfs=own, boundary=boundary, margin=margin)

    return replace(
        of_pixels(config, divided, divided, model),
        result=image,
        data=image,
        computed_psf=_as_image(psfs, image) if made.computed else None,
        facts=made.facts | ({"psf_shape": list(psfs[0].shape)} if psfs else {}),
        chosen={"margin": margin} if margin else {},
    )


def _margin(config: Config, psfs: tuple[Array, ...], image: Image) -> Shape | None:
    """Unasked, it is narrowed only with an automatic beta, since it changes the objective."""
    given, layout = config.blur.margin, Layout(image.axes, image.shape)
    if given is None:
        has_blanks = config.input.mask or {config.input.nodata, image.nodata} != {None}
        may_narrow = config.tunes_beta and not (config.input.degrade or has_blanks)
        return narrow_margin(psfs, image, layout) if may_narrow else None
    margin = given if isinstance(given, tuple) else (given,) * psfs[0].ndim
    if len(margin) != psfs[0].ndim:
        raise InputError(
            f"blur.margin has {len(margin)} values, but the PSF has {psfs[0].ndim} axes: "
            "give one number, or one for each"
        )
    return margin


def _as_image(psfs: tuple[Array, ...], like: Image) -> Image:
    """With the input's pixel size, so that another run can tell whether they fit its own."""
    spatial = Layout(like.axes, like.shape).spatial[-psfs[0].ndim :]
    return Image(
        np.array(psfs if len(psfs) > 1 else psfs[0], np.float32),
        "C" * (len(psfs) > 1) + spatial,
        spacing={axis: step for axis, step in like.spacing_um.items() if axis in spatial},
        metadata=Metadata(unit="µm" if like.spacing_um else "", tiff_flavour="imagej"),
    )
