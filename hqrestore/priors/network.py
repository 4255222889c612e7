"""The denoising network as a prior. It has no potential, and so no objective.

Under a forward model it takes the place of the additive form's shrinkage, as in Zhang, Li, Zuo,
Zhang, Van Gool and Timofte, "Plug-and-play image restoration with deep denoiser prior".
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config.noise import SPECTRUM_BANDS
from hqrestore.config.tables import Table
from hqrestore.core import denoiser
from hqrestore.core.counts import expected_counts
from hqrestore.core.operators import Operator
from hqrestore.errors import InputError
from hqrestore.priors.base import Prior
from hqrestore.problem import Problem

_SHARPENINGS = 8
_NO_LIGHT = 1e-4  # In photons. It keeps the steps from dividing by zero.


@dataclass(frozen=True, kw_only=True)
class NetworkPrior(Prior):
    """`beta` multiplies the variance of the noise that the network is told of."""

    spectrum: Table = ((0.0,),)  # Of the data's noise, as noise.spectrum. White noise has just σ.
    # For each pass under a forward model: the white noise that the network removes, and the
    # weight of ‖x − z‖² that holds the next solve to its answer z. One pass needs neither.
    passes: tuple[tuple[float, float], ...] = ()

    views: int = 1  # Of the one pass.
    anscombe: bool = False  # Whether it works on photon counts, by `from_counts`.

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

    def from_counts(self, problem: Problem) -> Iterator[Array]:
        """The denoised counts z. Under a blur, the steps x ← x · Aᵀ(z / Ax) / Aᵀ1 of Richardson and
        Lucy follow. They keep the light, and sharpen only where z has kept detail."""
        noise, beta, forward = problem.noise, self.beta or 0.0, problem.forward
        at_zero, at_one = noise.in_photons(0.0), noise.in_photons(1.0)
        z = noise.in_photons(problem.filled().astype(float))
        z += min(beta, 1) * (expected_counts(z, math.sqrt(max(beta, 1)), self.views) - z)

        def in_levels(photons: Array) -> Array:
            return np.asarray((photons - at_zero) / (at_one - at_zero), problem.data.dtype)

        yield in_levels(forward.extend(z))
        if problem.is_blurred:
            blur, z = forward.operator, np.maximum(z, _NO_LIGHT).astype(problem.data.dtype)
            x, seen = forward.extend(z), np.maximum(blur.adjoint(np.ones_like(z)), 1e-3)
            for _ in range(_SHARPENINGS):
                x = x * (1 + blur.adjoint(z / np.maximum(blur.apply(x), _NO_LIGHT) - 1) / seen)
                yield in_levels(x)

    @staticmethod
    def shrunk(x: Array, sigma: float) -> Array:
        return x - _noise_of(x, np.asarray(sigma), 1)


def _noise_of(plane: Array, rows: Array, factors: Array | float, views: int = 1) -> Array:
    amplitudes = np.broadcast_to(rows, (2, SPECTRUM_BANDS))
    factors = np.broadcast_to(np.float32(factors), plane.shape)
    return denoiser.noise_of(plane, amplitudes, factors, views)
