"""Beta and the blobs' widths for the roughness prior, from the scene's spectrum. No trials run.

The prior takes √z to have the spectrum 1/(β s k⁴), where s is `Problem.smoothing`. A change in √z
changes z by 2√z times as much, so z has the spectrum 4 mean(z/s)/(β k⁴). Beta makes that the
measured one at the finest detail that stands out of the noise, where the prior decides what is
kept. The constants were set on 16 small simulated stacks, and on the scenes of
benchmarks/widefield.py with other seeds.
"""

import math
from dataclasses import replace

import numpy as np

from hqrestore.noise.photons import PhotonNoise
from hqrestore.priors.roughness import RoughnessPrior
from hqrestore.problem import Problem
from hqrestore.tuning.plan import Brief, Plan, finalised
from hqrestore.tuning.scene_spectrum import Scene, fit_scene

_BLOB_SHARE, _WIDEST = 0.9, 3.0  # Of the finest detail's width, and in pixels.
_SOLID_SLOPE, _SOLID_WIDTH = 4.0, 1.0
# In place of the 4: more for spots, which positivity would sharpen too far. Solids get half of it.
_FOR_SPOTS = 7.0
# Behind stars: the share of the values that tune beta, and a factor on it. That costs a nebula a
# few percent in error, and keeps galaxies from looking mottled.
_FAINT_SHARE, _BEHIND_STARS = 0.995, 3.0
_FEATURELESS_BETA = 0.1  # For data that show nothing but noise.


def plan(problem: Problem, brief: Brief) -> Plan:
    [prior] = brief.wanted.priors
    assert isinstance(prior, RoughnessPrior)
    last = finalised(replace(brief.wanted, priors=(_tuned(prior, problem),)), brief.wanted)
    return Plan((last,), last, problem.noise)


def _tuned(prior: RoughnessPrior, problem: Problem) -> RoughnessPrior:
    noise, needs_axial = problem.noise, problem.data.ndim == 4 and prior.axial_width is None
    assert isinstance(noise, PhotonNoise)
    if None not in (prior.beta, prior.width) and not needs_axial:
        return prior
    counts, steps = noise.in_photons(problem.filled()), problem.forward.spacing or (1.0,)
    if prior.least_width:  # A star or a galaxy's core that is left would outweigh all the rest.
        counts = np.minimum(counts, np.quantile(counts, _FAINT_SHARE))
    z_step, lateral, axial = steps[0] / steps[-1], _SOLID_WIDTH, _SOLID_WIDTH
    if seen := fit_scene(counts, problem.local.point_spread, z_step):
        # The steep spectrum of solid things hides the width of their edges.
        lateral = max(seen.width, _SOLID_WIDTH * min(seen.slope / _SOLID_SLOPE, 1))
        axial = max(seen.axial_width, lateral / z_step)
    width = _blob(lateral) if prior.width is None else prior.width
    # Beta stays that of the fitted width, or it would fall to undo the wider blob.
    prior = replace(prior, width=max(width, prior.least_width) if prior.width is None else width)
    if needs_axial:
        prior = replace(prior, axial_width=min(_blob(axial), width))
    if prior.beta is not None:
        return prior
    light = (counts - noise.in_photons(noise.darkest)) / problem.smoothing
    beta = _beta(seen, float(light.mean(dtype=float)), width)
    return replace(prior, beta=beta * (_BEHIND_STARS if prior.least_width else 1))


def _blob(detail: float) -> float:
    return round(min(_BLOB_SHARE * detail, _WIDEST), 2)


def _beta(seen: Scene | None, light: float, width: float) -> float:
    if seen is None or light <= 0:
        return _FEATURELESS_BETA
    power_of_z = seen.power * math.exp(min(width * seen.finest, 3) ** 2)
    factor = _FOR_SPOTS / (1 + seen.slope / _SOLID_SLOPE)
    return factor * light / (power_of_z * (2 * math.sin(seen.finest / 2)) ** 4)
