"""How a trained prior's beta and alpha follow from the noise."""

import math
from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """For a picture of contrast 1 under white noise σ and a PSF h,

        β = σ² (10σ)^a ‖h‖^2b   and   α = σ² (10σ)^c ‖h‖^2d,

    where `powers` are [[a, b], [c, d]]. They were trained along with the prior.
    """

    powers: Array
    psf_power: float  # ‖h‖²
    levels: tuple[float, float]  # The least and the most σ that it was trained on.

    def beta(self, sigma: float) -> float:
        return self._value(0, sigma)

    def alpha(self, sigma: float) -> float:
        return self._value(1, sigma)

    def sigma(self, alpha: float) -> float:
        """The σ within `levels` whose α is nearest to this."""
        ends = [math.log(self.alpha(level)) for level in self.levels]
        return math.exp(np.interp(math.log(alpha or 1e-30), ends, np.log(self.levels)))

    def within(self, sigma: float) -> float:
        return min(max(sigma, self.levels[0]), self.levels[1])

    def _value(self, row: int, sigma: float) -> float:
        of_noise, of_psf = self.powers[row]
        return float(sigma**2 * (10 * self.within(sigma)) ** of_noise * self.psf_power**of_psf)
