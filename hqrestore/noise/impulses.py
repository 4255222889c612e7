"""Impulse noise, which replaces some samples outright. Inspection finds them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.files import Image
from hqrestore.noise import simulate
from hqrestore.noise.gaussian import GaussianNoise, Setting


@dataclass(frozen=True, kw_only=True)
class Impulses(GaussianNoise):
    fraction: float = 0.0  # The share of samples that a simulation hits.
    sides: str = "both"  # Or only "dark" or only "bright" values may be hits.
    black: float = 0.0
    white: float = 1.0

    levels = (*GaussianNoise.levels, "black", "white")
    tuning_arrays = 24  # Finding the hits takes robust solves.

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image) -> Self:
        """Impulses range from black to white, unless the picture has another range."""
        values, top = image.sample, image.full_scale
        black, white = float(values.min()), float(values.max())
        if config.input.degrade:
            black, white = min(black, 0.0), max(white, top)
        else:
            black = 0.0 if (values == 0).any() and black > -top else black
            white = top if (values == top).any() and white < 2 * top else white
        noise = super().from_config(config, setting, image)
        noise = replace(noise, fraction=config.noise.fraction or 0, black=black, white=white)
        return replace(noise, sides=config.noise.hits or "both")

    @property
    def span(self) -> float:
        return self.white - self.black or 1.0

    def _one_sided(self, before: Array, after: Array) -> Array:
        """A simulation keeps only the hits that go the way that is allowed."""
        keep = {"dark": np.minimum, "bright": np.maximum}.get(self.sides)
        return after if keep is None else np.asarray(keep(before, after))


class SaltAndPepper(Impulses):
    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        noisy = super().simulate(clean, random)
        return self._one_sided(
            noisy, simulate.add_salt_pepper(noisy, self.fraction, self.black, self.white, random)
        )


class RandomImpulses(Impulses):
    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        noisy = super().simulate(clean, random)
        return self._one_sided(
            noisy,
            simulate.add_random_impulses(noisy, self.fraction, self.black, self.white, random),
        )
