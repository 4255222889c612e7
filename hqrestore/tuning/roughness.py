"""Beta and the blobs' widths for the roughness prior, from the scene's spectrum. Nothing is solved.

The prior takes √z to have the spectrum 1/(β s k⁴), where s is `Problem.smoothing`. A change in √z
changes z by 2√z times as much, so z has the spectrum 4 mean(z/s)/(β k⁴). Beta makes that the
measured one at the finest detail that stands out of the noise, where the prior decides what is
kept. The constants were set on 16 small simulated stacks, which no benchmark scores.
"""

import math
from dataclasses import replace

from hqrestore.noise.photons import PhotonNoise
from hqrestore.priors.roughness import RoughnessPrior
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning.scene_spectrum import Scene, fit_scene

_BLOB_SHARE, _WIDEST = 0.9, 3.0  # Of the finest detail's width, and in pixels.
_SOLID_SLOPE, _SOLID_WIDTH = 4.0, 1.0
# In place of the 4: more for spots, which positivity would sharpen too far. Solids get half of it.
_FOR_SPOTS = 7.0
_FEATURELESS_BETA = 0.1  # For data that show nothing but noise.


def choose(problem: Problem, wanted: Stage) -> Stage:
    """`wanted`, with whatever it leaves open."""
    (prior,), noise, is_stack = wanted.priors, problem.noise, problem.data.ndim == 4
    assert isinstance(prior, RoughnessPrior)
    assert isinstance(noise, PhotonNoise)
    if None not in (prior.beta, prior.width) and (prior.axial_width is not None or not is_stack):
        return wanted
    counts, steps = noise.in_photons(problem.filled()), problem.forward.spacing or (1.0,)
    seen = fit_scene(counts, problem.forward.point_spread, steps[0] / steps[-1])
    lateral, axial = (seen.width, seen.axial_width) if seen else (1.0, 1.0)
    if seen:  # The steep spectrum of solid things hides the width of their edges.
        lateral = max(lateral, _SOLID_WIDTH * min(seen.slope / _SOLID_SLOPE, 1))
        axial = max(axial, lateral * steps[-1] / steps[0])
    width = _blob(lateral) if prior.width is None else prior.width
    if prior.axial_width is None and is_stack:
        prior = replace(prior, axial_width=min(_blob(axial), width))
    if prior.beta is None:
        light = (counts - noise.in_photons(noise.darkest)) / problem.smoothing
        prior = replace(prior, beta=_beta(seen, float(light.mean(dtype=float)), width))
    return replace(wanted, priors=(replace(prior, width=width),))


def _blob(detail: float) -> float:
    return round(min(_BLOB_SHARE * detail, _WIDEST), 2)


def _beta(seen: Scene | None, light: float, width: float) -> float:
    if seen is None or light <= 0:
        return _FEATURELESS_BETA
    power_of_z = seen.power * math.exp(min(width * seen.finest, 3) ** 2)
    factor = _FOR_SPOTS / (1 + seen.slope / _SOLID_SLOPE)
    return factor * light / (power_of_z * (2 * math.sin(seen.finest / 2)) ** 4)
