"""The prior for fluorescence and stars: blobs of light above a background, with a smooth root.

The prior takes √z to have the spectrum 1/(β s k⁴), where s is `Problem.smoothing`. A change in √z
changes z by 2√z times as much, so z has the spectrum 4 mean(z/s)/(β k⁴). Beta makes that the
measured one at the finest detail that stands out of the noise, where the prior decides what is
kept. The constants were set on 16 small simulated stacks, and on the scenes of
benchmarks/widefield.py with other seeds.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from hqrestore import config
from hqrestore.core.operators import Operator
from hqrestore.core.terms import Term
from hqrestore.core.terms.roughness import RoughnessTerm
from hqrestore.priors.base import Prior
from hqrestore.priors.scene_spectrum import Scene, fit_scene
from hqrestore.problem import Problem

_BLOB_SHARE, _WIDEST = 0.9, 3.0  # Of the finest detail's width, and in pixels.
_SOLID_SLOPE, _SOLID_WIDTH = 4.0, 1.0
# In place of the 4: more for spots, which positivity would sharpen too far. Solids get half of it.
_FOR_SPOTS = 7.0
_FEATURELESS_BETA = 0.1  # For data that show nothing but noise.


@dataclass(frozen=True, kw_only=True)
class RoughnessPrior(Prior):
    """See `RoughnessTerm`. Its z is counted in photons, so β has no unit."""

    width: float | None = None  # Of a blob, in pixels.
    axial_width: float | None = None  # The same along the first axis of a stack.

    label = "the roughness prior"
    arrays = 3
    own_keys = ("width", "axial_width")
    counts_photons = True

    @classmethod
    def from_config(cls, table: config.Prior, **values: Any) -> Self:
        return replace(super().from_config(table, **values), name="square", alpha=None)

    def operator(self, problem: Problem) -> Operator:
        return self.term(problem).operator

    def term(self, problem: Problem) -> Term:
        forward = problem.forward
        widths = [self.width or 0.0] * (len(forward.shape) - 1)
        if len(widths) == 3:
            widths[0] = self.axial_width or 0.0
        return RoughnessTerm(
            forward.operator.input_shape,
            self.beta or 0.0,
            widths=widths,
            # Between isotropy in voxels and in space, whose stiffness would be 1/step².
            stiffness=[1 / step for step in forward.spacing or (1.0,) * len(widths)],
            smoothing=1.0
            if problem.smoothing is None
            else forward.extend(problem.smoothing[None])[0],
            background=problem.noise.darkest,
            periodic=forward.periodic,
        )

    def tuned_by_itself(self, problem: Problem) -> Self:
        noise, is_stack = problem.noise, problem.data.ndim == 4
        if None not in (self.beta, self.width) and (self.axial_width is not None or not is_stack):
            return self
        counts, steps = noise.in_photons(problem.filled()), problem.forward.spacing or (1.0,)
        z_step, lateral, axial = steps[0] / steps[-1], _SOLID_WIDTH, _SOLID_WIDTH
        if seen := fit_scene(counts, problem.forward.point_spread, z_step):
            # The steep spectrum of solid things hides the width of their edges.
            lateral = max(seen.width, _SOLID_WIDTH * min(seen.slope / _SOLID_SLOPE, 1))
            axial = max(seen.axial_width, lateral / z_step)
        width = _blob(lateral) if self.width is None else self.width
        prior = replace(self, width=width)
        if self.axial_width is None and is_stack:
            prior = replace(prior, axial_width=min(_blob(axial), width))
        if self.beta is not None:
            return prior
        light = (counts - noise.in_photons(noise.darkest)) / problem.smoothing
        return replace(prior, beta=_beta(seen, float(light.mean(dtype=float)), width))


def _blob(detail: float) -> float:
    return round(min(_BLOB_SHARE * detail, _WIDEST), 2)


def _beta(seen: Scene | None, light: float, width: float) -> float:
    if seen is None or light <= 0:
        return _FEATURELESS_BETA
    power_of_z = seen.power * math.exp(min(width * seen.finest, 3) ** 2)
    factor = _FOR_SPOTS / (1 + seen.slope / _SOLID_SLOPE)
    return factor * light / (power_of_z * (2 * math.sin(seen.finest / 2)) ** 4)
