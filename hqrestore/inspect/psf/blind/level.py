"""The picture's brightness at one scale, and the statistics that set the cartoon's thresholds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hqrestore.arrays import Array

_LEAST_EDGE_COST = 8.0  # In noise variances. With cheaper edges a cartoon would draw the noise.


@dataclass(frozen=True)
class Level:
    reduction: float  # How many of the picture's pixels one of these is wide.
    values: Array  # Finite everywhere, and smooth where nothing is known.
    known: Array
    clipped: Array  # Where the brightness is at least the value given.
    black: float
    white: float
    noise: float  # Its standard deviation.
    room: int  # How wide a PSF may be, in these pixels.
    is_finished: bool = False  # Whether the finishing network will mend what the PSF gets wrong.

    @cached_property
    def measured(self) -> Array:
        measured = self.known & ~self.clipped
        return measured if measured[1:, 1:].mean() > 0.1 else np.ones_like(measured)

    def from_black_to_white(self, values: Array) -> Array:
        return (values - self.black) / (self.white - self.black)

    @cached_property
    def gradient(self) -> Array:
        return np.array([np.diff(self.values, axis=0)[:, 1:], np.diff(self.values, axis=1)[1:]])

    @cached_property
    def energy(self) -> float:
        """The mean squared gradient, which is the scale of what an edge can explain."""
        return float((self.gradient**2).sum(0)[self.measured[1:, 1:]].mean()) + 1e-9

    @property
    def has_edges_both_ways(self) -> bool:
        """Stripes, and a plain ramp, look the same under any blur along them."""
        weakest = np.linalg.eigvalsh(np.cov(self.gradient.reshape(2, -1)))[0]
        return bool(weakest > 1e-4 * self.energy)

    @property
    def noise_share(self) -> float:
        """Of the energy. Each of the gradient's two parts has twice the noise's variance."""
        return 4 * self.noise**2 / self.energy

    @property
    def least_edge_cost(self) -> float:
        return _LEAST_EDGE_COST * self.noise**2
