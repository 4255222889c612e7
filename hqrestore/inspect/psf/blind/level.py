"""The picture's brightness at one scale, and the statistics that set the search's thresholds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import constants


@dataclass(frozen=True)
class Level:
    reduction: float  # How many of the picture's pixels one of these is wide.
    values: Array  # Finite everywhere, and smooth where nothing was measured.
    measured: Array
    clipped: Array  # Where the brightness is at least the value given.
    noise: float  # Its standard deviation.

    @cached_property
    def energy(self) -> float:
        """The mean squared gradient, which is the scale of what an edge can explain."""
        return float(squared_gradient(self.values)[self.measured[1:, 1:]].mean()) + 1e-9

    @cached_property
    def edge_count(self) -> float:
        """How many pixels would hold all the energy, if they shared it equally."""
        squares = squared_gradient(self.values).astype(float) + 1e-12
        return float(squares.sum() ** 2 / np.sum(squares**2))

    @cached_property
    def skewness(self) -> float:
        """Of the fine detail. It is large for lights at night, and negative for print."""
        detail = self.values - scipy.ndimage.uniform_filter(self.values, 15)
        return float(np.mean(detail * detail * detail)) / (float(detail.std()) ** 3 + 1e-30)

    @property
    def polarity(self) -> int:
        """1 if thin marks are brighter than their ground, and -1 if they are darker."""
        return 1 if self.skewness > 0 else -1

    @property
    def has_edges_both_ways(self) -> bool:
        """Stripes, and a plain ramp, look the same under any blur along them."""
        down, across = np.diff(self.values, axis=0)[:, 1:], np.diff(self.values, axis=1)[1:]
        weakest = np.linalg.eigvalsh(np.cov(down.ravel(), across.ravel()))[0]
        return bool(weakest > 1e-4 * self.energy)

    @property
    def noise_share(self) -> float:
        """Of the energy. Each of the gradient's two parts has twice the noise's variance."""
        return 4 * self.noise**2 / self.energy

    @property
    def least_edge_cost(self) -> float:
        return constants.LEAST_EDGE_COST * self.noise**2

    def variance(self, of_noise: float, of_energy: float) -> float:
        """What no PSF will explain: the noise, and a share of the picture for a model's errors."""
        return of_noise * self.noise**2 + of_energy * self.energy

    def room(self, widest: int) -> int:
        """How wide a PSF may be in these pixels, if it may be `widest` in the picture's."""
        side = min(self.values.shape)
        return min(math.ceil(widest / self.reduction), int(constants.WIDEST_SHARE * side))


def squared_gradient(values: Array) -> Array:
    return np.asarray(np.diff(values, axis=0)[:, 1:] ** 2 + np.diff(values, axis=1)[1:] ** 2)
