"""A job: an open input with its findings, its recipe and its tiles."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.files.raw import scratch_array
from hqrestore.files.windows import Window, whole
from hqrestore.forward import ForwardModel, LocalModel
from hqrestore.forward.local import Cuts
from hqrestore.inspect.findings import Findings
from hqrestore.pipeline.opening import Opened
from hqrestore.pipeline.tiles.memory import Sizing, working_dtype
from hqrestore.pipeline.tiles.tiling import Tile, Tiling
from hqrestore.problem import NoiseModel, Problem
from hqrestore.recipe import Recipe


@dataclass(frozen=True, eq=False, kw_only=True)
class Job(Opened):
    findings: Findings
    recipe: Recipe
    sizing: Sizing
    noises: tuple[NoiseModel, ...]  # Each plane's, as far as the user stated it, in file units.
    marks: dict[int, Array] = field(default_factory=dict)  # Of planes that were inspected whole.

    @property
    def settings(self) -> Config:
        return self.recipe.settings

    @property
    def leaves_out_transparent(self) -> bool:
        return self.settings.input.spoilt == "find"

    @cached_property
    def tiles(self) -> list[Tile]:
        """The tiles of each plane. A plane that fits in memory is a single tile."""
        shape = self.acquisition.data_layout.spatial_shape
        return (self.sizing.tiling or Tiling(shape, (1,) * len(shape), (0,) * len(shape))).tiles()

    def local(self, number: int) -> LocalModel:
        """The model of a plane that has several tiles."""
        model = self.acquisition.models[number]
        assert isinstance(model, LocalModel)
        return model

    def problem(self, number: int, window: Window | None = None, cuts: Cuts = ()) -> Problem:
        """A plane, a crop of it, or with `cuts` a tile."""
        model, (values, known) = self.acquisition.models[number], self.read_data(number, window)
        if window and window != whole(model.data_shape[1:]):
            local = self.local(number)
            model, clear_of_cuts = local.tile(window, cuts) if cuts else (local.crop(window), None)
            known &= True if clear_of_cuts is None else clear_of_cuts
        return self.problem_of(number, model, values, known)

    def problem_of(self, number: int, model: ForwardModel, values: Array, known: Array) -> Problem:
        """Convert values in file units to a problem. Those that are not `known` get no weight."""
        dtype = working_dtype(self.config, values.dtype)
        data, weights = np.divide(values, self.scale, dtype=dtype, order="C"), None
        if not known.all():
            data[~known], weights = 0, known.astype(dtype, order="C")
        noise = self.noises[number].in_units_of(self.scale)
        problem = Problem(self.acquisition.pack(number, data), model, noise, weights)
        if model.curve and problem.is_picture and len(data) == 3 and not self.config.input.degrade:
            return replace(problem, chroma_cell=self.acquisition.data.metadata.chroma_cell)
        return problem

    def flat_if_empty(self, problem: Problem) -> Problem:
        """A part in which nothing was measured is given the median of the input."""
        if problem.measured_count:
            return problem
        flat = np.full_like(problem.data, np.median(self.acquisition.data.sample) / self.scale)
        return replace(problem, data=flat, weights=None)

    def marks_in(self, number: int, window: Window) -> Array | None:
        """A window of a plane's marks, if they were kept. It may wrap round a periodic frame."""
        if (marks := self.marks.get(number)) is None or len(self.tiles) == 1:
            return marks
        for axis, part in enumerate(window, 1):
            marks = marks.take(range(part.start, part.stop), axis, mode="wrap")
        return marks

    def zeros(self, shape: Shape, dtype: np.dtype[Any]) -> Any:
        """An array of the input's size: in a scratch file, if the job does not fit in memory."""
        if self.sizing.tiling is None or self.outputs is None:
            return np.zeros(shape, dtype)
        return self.stack.enter_context(scratch_array(self.outputs.result, shape, dtype))
