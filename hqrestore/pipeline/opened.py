"""An open input with its companions. Its arrays may be on disk, and are in file units."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.files import Image
from hqrestore.files.masks import fitted_mask
from hqrestore.files.windows import Section, Sliced, Window, blocks, whole
from hqrestore.forward import Acquisition
from hqrestore.forward.local import region
from hqrestore.inspect.fills import foreign_value
from hqrestore.pipeline import companions
from hqrestore.pipeline.companions import Companion
from hqrestore.pipeline.outputs import Outputs


@dataclass(frozen=True, eq=False, kw_only=True)
class Opened:
    config: Config  # What the user said. Its input.path is this input alone.
    acquisition: Acquisition
    images: dict[str, Image]  # The "mask", "reference" and "start" that it has.
    stack: ExitStack  # Closes its files.
    outputs: Outputs | None = None  # None for an array.
    psfs: Sequence[Array] = ()  # Those of blur.psf = "array".
    may_tile: bool = True
    shared: Config | None = None  # The settings that a batch has tuned for all of its files.
    half_quadratic: bool = False  # Whether a study needs a prior that those forms can solve.

    @property
    def scale(self) -> float:
        """File units over solver units."""
        return self.config.input.scale or self.acquisition.scale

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
        known = (each for each in (given, declared, self.undeclared_nodata) if each is not None)
        return None if self.config.input.degrade else next(known, None)

    @cached_property
    def undeclared_nodata(self) -> float | None:
        """It is sought before all else, since such a value would spoil every other finding."""
        given, data = self.config.input, self.acquisition.data
        seeks = given.spoilt == "find" or (given.spoilt is None and self.config.tunes_beta)
        is_open = given.nodata is data.nodata is None and not given.degrade
        return foreign_value(data.sample) if seeks and is_open else None

    @property
    def leaves_out_transparent(self) -> bool:
        """The search for a PSF always does. A job does if its recipe says so."""
        return True

    @cached_property
    def alpha(self) -> Sliced | None:
        """On the data's axes, if it marks pixels to leave out. All zeros are only padding."""
        data, alpha = self.acquisition.data, self.acquisition.data.alpha
        if alpha is None or not self.leaves_out_transparent:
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
        part = region(self.acquisition.models[number], window)
        return companion.rescaled(self.acquisition.layout.read(companion.pixels, number, part))
