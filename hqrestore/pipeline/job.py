"""A job: one input with all that goes with it. Its arrays may be on disk, and are in file units."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.files import Image
from hqrestore.files.masks import fitted_mask
from hqrestore.files.raw import scratch_array
from hqrestore.files.windows import Section, Sliced, Window, blocks, whole
from hqrestore.forward import Acquisition, ForwardModel
from hqrestore.forward.base import Cuts
from hqrestore.noise import mosaic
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
    stack: ExitStack  # Closes its files.
    outputs: Outputs | None = None  # None for an array.
    may_tile: bool = True
    sizing: Sizing = field(default_factory=lambda: Sizing(0, 0, 0))
    is_mosaic: bool = False  # Whether it is to be restored by its colour planes.
    noises: tuple[NoiseModel, ...] = ()  # One for each plane, once it is prepared.

    @property
    def scale(self) -> float:
        """File units over solver units."""
        return self.config.input.scale or self.acquisition.scale

    @property
    def recorded_config(self) -> Config:
        """With the scale, and the budget if it decided any tiles, even where they are automatic."""
        config = self.config.changed("input", scale=self.scale)
        config = config.changed("blur", **self.acquisition.chosen)
        return config.changed("batch", memory=self.sizing.budget) if self.sizing.tiling else config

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
        if self.mask is not None:
            known &= layout.read(self.mask, number, window)
        for blank in self.blanks(values, number, window).values():
            known &= ~blank
        return values, known

    def blanks(self, values: Array, number: int, window: Window | None) -> dict[str, Array]:
        """Which of a window's values the file or the config declares to hold nothing, by kind."""
        layout, blanks = self.acquisition.data_layout, {}
        if self.nodata is not None:
            blanks["no_data"] = np.isnan(values) if np.isnan(self.nodata) else values == self.nodata
        if self.alpha is not None:
            blanks["transparent"] = layout.read(self.alpha, number, window) == 0
        return blanks

    @property
    def nodata(self) -> float | None:
        given, declared = self.config.input.nodata, self.acquisition.data.nodata
        return None if self.config.input.degrade else declared if given is None else given

    @cached_property
    def alpha(self) -> Sliced | None:
        """On the data's axes, if it marks pixels to leave out. All zeros are only padding."""
        data, alpha = self.acquisition.data, self.acquisition.data.alpha
        if alpha is None or not self.config.finds_spoilt:
            return None
        if not any(alpha[block].any() for block in blocks(alpha.shape)):
            return None
        shape = list(alpha.shape)
        if len(shape) < len(data.shape):
            shape.insert(data.axes.index("S") if "S" in data.axes else len(shape), 1)
        return Section(alpha, whole(alpha.shape), tuple(shape))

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
            model, clear_of_cuts = model.tile(window, cuts) if cuts else (model.crop(window), None)
            known &= True if clear_of_cuts is None else clear_of_cuts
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


def sized(job: Job) -> Job:
    """With the tiles that its forward model calls for."""
    if not job.may_tile:
        return job
    colours = len(mosaic.PHASES) if job.is_mosaic and job.acquisition.models[0].blurs else 1
    return replace(job, sizing=size_up(job.config, job.acquisition, job.images, colours))
