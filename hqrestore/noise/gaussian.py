"""White Gaussian noise. The other models add to it."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.files import Image
from hqrestore.noise import simulate
from hqrestore.problem import NoiseModel

Setting = Callable[[str], Any]  # One plane's value for a key of [noise].


class GaussianNoise(NoiseModel):
    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image) -> Self:
        """What the config says of one plane's noise, in file units."""
        sigma = 0.0 if config.noise.kind == "none" else setting("sigma")
        return cls(sigma=(sigma or 0.0) if config.input.degrade else sigma)

    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        return simulate.add_gaussian(clean, self.sigma, random) if self.sigma else clean
