"""The denoising network as a prior. It has no potential, and so no objective.

Under a forward model it takes the place of the additive form's shrinkage, as in Zhang, Li, Zuo,
Zhang, Van Gool and Timofte, "Plug-and-play image restoration with deep denoiser prior".
"""

import math
from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config.noise import SPECTRUM_BANDS
from hqrestore.config.tables import Table
from hqrestore.core import denoiser
from hqrestore.core.operators import Operator
from hqrestore.errors import InputError
from hqrestore.priors.base import Prior
from hqrestore.problem import Problem


@dataclass(frozen=True, kw_only=True)
class NetworkPrior(Prior):
    """`beta` multiplies the variance of the noise that the network is told of."""

    spectrum: Table = ((0.0,),)  # Of the data's noise, as noise.spectrum. White noise has just σ.
    # For each pass under a forward model: the white noise that the network removes, and the
    # weight of ‖x − z‖² that holds the next solve to its answer z. One pass needs neither.
    passes: tuple[tuple[float, float], ...] = ()

    views: int = 1  # Of the one pass.

    reach = denoiser.REACH

    def operator(self, problem: Problem) -> Operator:
        raise InputError(
            "the network prior has a schedule but no objective, so there is nothing to study or "
            'to add other terms to: use it alone, or use the prior "dct"'
        )

    def denoised(self, problem: Problem, data: Array) -> Array:
        """Told of too little noise, the network would soon remove none. So a beta below 1 puts
        back a share of what was removed."""
        rows, beta = np.array(self.spectrum), self.beta or 0.0
        if not (beta and rows.any()):
            return data
        factors = 1 if problem.weights is None else np.sqrt(problem.variances())
        noise = _noise_of(data, math.sqrt(max(beta, 1)) * rows, factors, self.views)
        noise *= -min(beta, 1)
        return np.add(data, noise, out=noise)

    @staticmethod
    def shrunk(x: Array, sigma: float) -> Array:
        return x - _noise_of(x, np.asarray(sigma), 1)


def _noise_of(plane: Array, rows: Array, factors: Array | float, views: int = 1) -> Array:
    amplitudes = np.broadcast_to(rows, (2, SPECTRUM_BANDS))
    factors = np.broadcast_to(np.float32(factors), plane.shape)
    return denoiser.noise_of(plane, amplitudes, factors, views)
