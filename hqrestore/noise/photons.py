"""Photon noise: variance = gain · (level − offset) + σ², as weights or as a likelihood."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.potentials import Potential
from hqrestore.core.terms import Term
from hqrestore.core.terms.likelihoods import PoissonTerm
from hqrestore.files import Image
from hqrestore.noise import simulate
from hqrestore.noise.calmness import calmness
from hqrestore.noise.gaussian import GaussianNoise, Setting
from hqrestore.problem import Problem

_NEIGHBOURHOODS = {1: 9, 2: 5, 3: 3}
# The variance is taken as no less than this many photons', or the dark would outweigh all else.
_FEWEST_PHOTONS = 1.0


@dataclass(frozen=True, kw_only=True)
class PhotonNoise(GaussianNoise):
    """`sigma` is the read noise."""

    gain: float | None = None  # The value of one photon.
    offset: float | None = None  # The level of no light.
    typical_sigma: float | None = None  # That of a sample of weight 1.
    background: float | None = None  # The even level that the scene stays above.
    likelihood: bool = False  # Whether the data term is the Poisson one, or weighted squares.

    levels = (*GaussianNoise.levels, "gain", "offset", "typical_sigma", "background")
    solver_arrays, tuning_arrays = 5, 10

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image) -> Self:
        offset = (setting("offset") or 0.0) if config.input.degrade else setting("offset")
        noise = super().from_config(config, setting, image)
        return replace(
            noise,
            gain=setting("gain"),
            offset=offset,
            background=setting("background"),
            likelihood=config.priors[0].operator == "roughness",
        )

    @property
    def level(self) -> float:
        return self.typical_sigma or 0.0

    @property
    def darkest(self) -> float:
        known = (level for level in (self.background, self.offset) if level is not None)
        return next(known, -math.inf)

    @property
    def zero_level(self) -> float:
        """The level at which the variance would vanish."""
        return (self.offset or 0.0) - (self.sigma or 0.0) ** 2 / (self.gain or 1.0)

    def in_photons(self, values: Any) -> Any:
        """As counts whose variance is their mean. Read noise counts as so many photons more."""
        return (values - self.zero_level) / (self.gain or 1.0)

    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        gain, sigma, offset = self.gain or 1.0, self.sigma or 0.0, self.offset or 0.0
        return simulate.add_poisson(clean, gain, random, read_noise=sigma, offset=offset)

    def weigh(self, problem: Problem) -> Problem:
        return (_counted if self.likelihood else _weighed)(problem, self)

    def residual(self, problem: Problem, x: Array) -> Array:
        residual = super().residual(problem, x)
        if self.likelihood:  # It has no weights that even out the noise.
            expected = np.maximum(self.in_photons(problem.data - residual), _FEWEST_PHOTONS)
            residual *= self.level / ((self.gain or 1.0) * np.sqrt(expected))
        return residual

    def data_term(self, problem: Problem, potential: Potential) -> Term:
        if not self.likelihood:
            return super().data_term(problem, potential)
        return PoissonTerm(
            problem.forward.operator,
            data=problem.data,
            weights=problem.weights,
            clipped=problem.clipped,
            gain=self.gain or 1.0,
            offset=self.offset or 0.0,
            read_noise=self.sigma or 0.0,
        )

    def settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("gain", "offset", "sigma", "background")}


def _counted(problem: Problem, noise: PhotonNoise) -> Problem:
    """The likelihood needs no weights to even out the noise, but its prior has some."""
    gain, filled = noise.gain or 1.0, problem.filled()
    light = max(float(filled.mean(dtype=float)) - noise.zero_level, _FEWEST_PHOTONS * gain)
    smoothing = calmness(noise.in_photons(filled), noise.in_photons(noise.darkest))
    noise = replace(noise, typical_sigma=math.sqrt(gain * light))
    return replace(problem, noise=noise, smoothing=smoothing)


def _weighed(problem: Problem, noise: PhotonNoise) -> Problem:
    """Weights of typical σ² over each sample's variance, and the noise with that typical σ.

    A sample's level is its neighbours' mean. Its own value would bias the result downward, since
    samples that happen to be low would weigh more. The priors get the same weights, smoothed:
    bright places have more detail as well as more noise, and would otherwise be flattened.
    """
    assert noise.gain is not None
    data, known = problem.data, problem.weights
    known = np.ones_like(data) if known is None else known
    side = _NEIGHBOURHOODS.get(data.ndim - 1, 3)
    size, count = (1, *[side] * (data.ndim - 1)), side ** (data.ndim - 1)
    variance, neighbours = (
        scipy.ndimage.uniform_filter(values, size, mode="constant") - values / count
        for values in ((data - (noise.offset or 0)) * known, known)
    )
    variance /= np.maximum(neighbours, 0.5 / count)
    np.maximum(variance, 0, out=variance)
    variance *= noise.gain
    variance += (noise.sigma or 0) ** 2
    np.maximum(variance, _FEWEST_PHOTONS * noise.gain**2, out=variance)
    typical = noise.typical_sigma or math.sqrt(variance.mean(dtype=float))
    weights, smoothing = known * typical**2 / variance, None
    if problem.reach is not None and problem.forward.shape == data.shape:
        smoothing = typical**2 / scipy.ndimage.gaussian_filter(variance.mean(axis=0), 1)
    noise = replace(noise, typical_sigma=typical)
    return replace(problem, noise=noise, weights=weights, smoothing=smoothing)
