"""A job: one input with all that goes with it. Its arrays may be on disk, and are in file units."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Image, holds_kspace, open_image
from hqrestore.files.layout import Layout
from hqrestore.files.masks import fitted_mask
from hqrestore.files.raw import scratch_array
from hqrestore.files.windows import Sliced, Window, whole
from hqrestore.forward import Acquisition, ForwardModel, acquire, mri
from hqrestore.forward.base import Cuts, Notify
from hqrestore.pipeline import companions
from hqrestore.pipeline.companions import Companion
from hqrestore.pipeline.memory import Sizing, size_up, working_dtype
from hqrestore.pipeline.outputs import Outputs
from hqrestore.pipeline.tiling import Tile, Tiling
from hqrestore.problem import NoiseModel, Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    config: Config
    acquisition: Acquisition
    images: dict[str, Image]  # The "mask", "reference" and "start" that it has.
    sizing: Sizing
    stack: ExitStack  # Closes its files.
    outputs: Outputs | None = None  # None for an array.
    noises: tuple[NoiseModel, ...] = ()  # One for each plane, once it is prepared.

    @property
    def scale(self) -> float:
        """File units over solver units."""
        return self.config.input.scale or self.acquisition.scale

    @cached_property
    def tiles(self) -> list[Tile]:
        """Of each plane. One that fits in memory is a single tile."""
        shape = self.acquisition.data_layout.spatial_shape
        return (self.sizing.tiling or Tiling(shape, (1,) * len(shape), (0,) * len(shape))).tiles()

    @cached_property
    def mask(self) -> Sliced | None:
        mask, data = self.images.get("mask"), self.acquisition.data
        return fitted_mask("input.mask", mask, data.axes, data.shape) if mask else None

    @cached_property
    def reference(self) -> Companion | None:
        result = self.acquisition.result
        if "reference" in self.images:
            return companions.reference(self.config, self.images["reference"], result)
        return Companion(result, result.pixels) if self.config.input.degrade else None

    @cached_property
    def start(self) -> Companion | None:
        start = self.images.get("start")
        return companions.start(self.config, start, self.acquisition.result) if start else None

    @cached_property
    def peak(self) -> float:
        return companions.peak_of(self.acquisition.result, self.reference)

    def read_data(self, number: int, window: Window | None = None) -> tuple[Array, Array]:
        """A window of a plane's data, and which of them were measured."""
        layout = self.acquisition.data_layout
        values = layout.read(self.acquisition.data.pixels, number, window)
        known = np.isfinite(values)
        return values, known if self.mask is None else known & layout.read(
            self.mask, number, window
        )

    def read(self, companion: Companion | None, number: int, window: Window) -> Array | None:
        """The part of the reference or the start that lies under a window of the data."""
        if companion is None:
            return None
        region = self.acquisition.models[number].region(window)
        return companion.rescaled(self.acquisition.layout.read(companion.pixels, number, region))

    def problem(self, number: int, window: Window | None = None, cuts: Cuts = ()) -> Problem:
        """A plane, a crop of it, or with `cuts` a tile."""
        model, (values, known) = self.acquisition.models[number], self.read_data(number, window)
        if window and window != whole(model.data_shape[1:]):
            model, explained = model.tile(window, cuts) if cuts else (model.crop(window), None)
            known &= True if explained is None else explained
        return self.problem_of(number, model, values, known)

    def problem_of(self, number: int, model: ForwardModel, values: Array, known: Array) -> Problem:
        """From file units to solver units, without what was not measured."""
        dtype = working_dtype(self.config, values.dtype)
        data, weights = np.divide(values, self.scale, dtype=dtype, order="C"), None
        if not known.all():
            data[~known], weights = 0, known.astype(dtype, order="C")
        return Problem(
            model.pack(data), model, self.noises[number].in_units_of(self.scale), weights
        )

    def zeros(self, shape: Shape, dtype: np.dtype[Any]) -> Any:
        """An array of the input's size: in a scratch file, if the job does not fit in memory."""
        if self.sizing.tiling is None or self.outputs is None:
            return np.zeros(shape, dtype)
        return self.stack.enter_context(scratch_array(self.outputs.result, shape, dtype))


@contextmanager
def open_job(
    config: Config,
    source: Path | Image,
    notify: Notify,
    *,
    psfs: Sequence[Array] = (),
    mask: Image | None = None,
    may_tile: bool = True,
) -> Iterator[Job]:
    """Open an input and its companions, and decide on tiles. No pixel is read that need not be."""
    with ExitStack() as stack:
        outputs = None
        if isinstance(source, Path):
            config, outputs = config.changed("input", paths=(source,)), Outputs.of(config, source)
        is_kspace = config.sampling is not None and not config.input.degrade
        if isinstance(source, Path) and (is_kspace or holds_kspace(source)):
            acquisition = mri.acquire_measured(config, source, notify)
        else:
            if isinstance(source, Path):
                source = stack.enter_context(open_image(source, config.input.axes))
            for notice in source.notices:
                notify(notice)
            acquisition = acquire(config, _with_spacing(config, source), notify, psfs)
        images = {"mask": mask} if mask else {}
        for name, path in companions.paths(config).items():
            images[name] = stack.enter_context(open_image(path))
        sizing = size_up(config, acquisition, images) if may_tile else Sizing(0, 0, 0)
        if sizing.tiling:  # The budget is recorded even if it was automatic: it decides the tiles.
            config = config.changed("batch", memory=sizing.budget)
        yield Job(
            config=config,
            acquisition=acquisition,
            images=images,
            sizing=sizing,
            stack=stack,
            outputs=outputs,
        )


def _with_spacing(config: Config, image: Image) -> Image:
    """input.spacing replaces what the file says."""
    if (steps := config.input.spacing) is None:
        return image
    axes = Layout(image.axes, image.shape).spatial
    steps = steps if isinstance(steps, tuple) else (steps,) * len(axes)
    if len(steps) != len(axes):
        raise InputError(
            f"input.spacing has {len(steps)} values, but the input's spatial axes are {axes}: "
            "give one number, or one for each"
        )
    spacing, metadata = dict(zip(axes, steps, strict=True)), replace(image.metadata, unit="µm")
    return image.updated(spacing=spacing, metadata=metadata)
