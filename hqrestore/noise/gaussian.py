"""White Gaussian noise, on a sensor that may saturate. The other models add to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.files import Image
from hqrestore.forward.base import Notify
from hqrestore.noise import saturation, simulate
from hqrestore.problem import NoiseModel, Problem

Setting = Callable[[str], Any]  # One plane's value for a key of [noise].


@dataclass(frozen=True, kw_only=True)
class GaussianNoise(NoiseModel):
    saturation: float | None = math.inf  # Data at this level say only "at least this much".

    levels: ClassVar[tuple[str, ...]] = ("sigma", "saturation")  # The fields in the data's units.

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image, notify: Notify) -> Self:
        """What the config says of one plane's noise, in file units."""
        level, sigma = config.input.saturation, setting("sigma")
        is_silent = config.noise.kind == "gaussian" and sigma is config.noise.snr_db is None
        if config.input.degrade and is_silent:
            notify("no noise is added: give noise.sigma or noise.snr_db for some")
        # Simulated data are never clipped.
        if level == "none" or (level == "auto" and config.input.degrade):
            level = math.inf
        sigma = (sigma or 0.0) if config.input.degrade else sigma
        known = None if isinstance(level, str) else level
        return cls(sigma=sigma, snr_db=config.noise.snr_db, saturation=known)

    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        return simulate.add_gaussian(clean, self.sigma, random) if self.sigma else clean

    def weigh(self, problem: Problem, notify: Notify, *, robust: bool) -> Problem:
        return saturation.leave_out(problem, self.saturation, notify)

    def in_units_of(self, unit: float) -> Self:
        known = {key: value for key in self.levels if (value := getattr(self, key)) is not None}
        return replace(self, **{key: value / unit for key, value in known.items()})


class NoNoise(GaussianNoise):
    absent = True

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image, notify: Notify) -> Self:
        """Without noise, any flat area at the top would be mistaken for a clipped one."""
        level = super().from_config(config, setting, image, notify).saturation
        return cls(sigma=0.0, saturation=math.inf if level is None else level)
