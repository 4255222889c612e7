"""An input that stays on disk, from which the pipeline gets one small scene at a time."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.batch.tiling import Tile
from hqrestore.batch.views import PlaneView, Rescaled, SpreadMask, without_colour
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Picture, Pieces, open_pieces
from hqrestore.files.windows import Section, Sliced, Window, shape_of, whole
from hqrestore.model import Blurred
from hqrestore.pipeline import Monitor, Scene, companions
from hqrestore.pipeline.blur import make_psfs, psfs_of_plane
from hqrestore.pipeline.layout import Layout
from hqrestore.pipeline.load import check_picture, layout_of, make_plane
from hqrestore.pipeline.noise import known_noise
from hqrestore.pipeline.requests import config_of_plane
from hqrestore.tuning.request import NoiseModel


@dataclass(frozen=True, eq=False, kw_only=True)
class LargeScene:
    """Like `Scene`, in file units. The arrays are all shaped like the input."""

    config: Config
    source: Pieces
    layout: Layout
    psfs: tuple[Array, ...]
    noises: tuple[NoiseModel, ...]  # One for each plane.
    observed: Sliced
    mask: Sliced | None
    reference: Sliced | None
    start: Sliced | None
    peak: float

    @property
    def scale(self) -> float:
        return self.config.input.scale or self.source.like.full_scale

    def config_of(self, number: int) -> Config:
        return config_of_plane(self.config, number, len(self.noises))

    def read(self, array: Sliced, number: int, window: Window) -> Array:
        return PlaneView(array, self.layout, number)[:, *window]

    def blurred(self, number: int, values: Array, boundary: str) -> Blurred:
        psfs = psfs_of_plane(self.psfs, self.layout, number)
        spacing = self.layout.spacing(self.source.like.spacing)
        return Blurred(data=values, psfs=psfs, boundary=boundary, spacing=spacing)

    def crop(self, number: int, window: Window) -> Scene:
        """A window of a plane, as a scene of its own."""
        is_whole = window == whole(self.layout.spatial_shape)
        return self._scene(number, window, self.config.blur.boundary if is_whole else "unknown")

    def tile(self, number: int, tile: Tile) -> Scene:
        """Beyond a cut the scene is unknown. Where a tile also meets the frame and that has another
        boundary, the same is had by leaving out the data that the blur draws across the cut."""
        boundary = self.config.blur.boundary
        if boundary == "unknown" or all(map(all, tile.cut)):
            return self._scene(number, tile.window, "unknown")
        inside = np.zeros(shape_of(tile.window), bool)
        reaches = [k // 2 for k in self.psfs[0].shape] if self.psfs else [0] * inside.ndim
        ends = zip(tile.cut, reaches, inside.shape, strict=True)
        inside[tuple(slice(reach * low, n - reach * high) for (low, high), reach, n in ends)] = True
        return self._scene(number, tile.window, boundary, inside)

    def _scene(
        self, number: int, window: Window, boundary: str, inside: Array | None = None
    ) -> Scene:
        mask, reference, start = (
            None if array is None else self.read(array, number, window)
            for array in (self.mask, self.reference, self.start)
        )
        if inside is not None:
            mask = inside if mask is None else mask & inside
        scene = self.scene_of(number, self.read(self.observed, number, window), mask, boundary)
        return replace(scene, reference=reference, start=start, peak=self.peak)

    def scene_of(self, number: int, values: Array, mask: Array | None, boundary: str) -> Scene:
        """These values, (channels, *spatial axes), measured as that plane was."""
        raw, axes = self.blurred(number, values, boundary), "S" + self.layout.spatial
        picture = Picture(values, axes, None, self.source.like.full_scale, self.source.like.spacing)
        return Scene(
            like=picture,
            layout=Layout(axes, values.shape),
            scale=self.scale,
            planes=(make_plane(self.config, raw, mask, self.noises[number], self.scale),),
            observed=picture,
        )


def open_large(config: Config, path: Path, monitor: Monitor, stack: ExitStack) -> LargeScene:
    """The input and its companions, open until the stack closes. It is not yet degraded."""
    monitor.phase("reading")
    source = stack.enter_context(open_pieces(path, config.input.axes))
    like, digest = source.like, source.digest
    check_picture(config, like, source.non_finite, monitor)
    layout = layout_of(config, like.axes, like.pixels.shape)

    def companion(
        key: str, path: Path, gain_of: Callable[[Picture, Picture], float]
    ) -> tuple[Sliced, Array]:
        other = stack.enter_context(open_pieces(path))
        shape, gain = other.pixels.shape, gain_of(digest, other.digest)
        companions.check_match(key, path, shape, layout.shape, not other.non_finite)
        values = Rescaled(Section(other.pixels, whole(shape), layout.shape), gain)
        return values, companions.rescaled(other.digest.pixels, gain)

    reference, levels = (source.pixels, digest.pixels) if config.input.degrade else (None, None)
    if config.input.reference is not None:
        gain = companions.reference_gain
        reference, levels = companion("input.reference", config.input.reference, gain)
    start = mask = None
    if isinstance(config.solver.start, Path):
        start, _ = companion("solver.start", config.solver.start, companions.start_gain)
    if config.input.mask is not None:
        mask = _spread(stack.enter_context(open_pieces(config.input.mask)), layout)
    planes = len(layout.plane_indices)
    return LargeScene(
        config=config,
        source=source,
        layout=layout,
        psfs=make_psfs(config.blur, layout, monitor),
        noises=tuple(known_noise(config, digest, number, planes) for number in range(planes)),
        observed=source.pixels,
        mask=mask,
        reference=reference,
        start=start,
        peak=companions.peak_of(digest, levels),
    )


def _spread(mask: Pieces, layout: Layout) -> SpreadMask:
    def fitted(colour_axis: int | None) -> SpreadMask:
        own = without_colour(mask.pixels.shape, colour_axis)
        kept = companions.mask_shape("input.mask", own, layout.axes, layout.shape)
        return SpreadMask(mask.pixels, kept, layout.shape, colour_axis)

    companions.check_not_empty("input.mask", mask.digest.pixels)
    try:
        return fitted(None)
    except InputError:
        if "S" not in mask.like.axes:
            raise
    return fitted(mask.like.axes.index("S"))
