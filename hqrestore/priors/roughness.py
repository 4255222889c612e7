"""The prior for fluorescence and stars: blobs of light above a background, with a smooth root."""

from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.operators import Operator
from hqrestore.core.terms import Term
from hqrestore.core.terms.roughness import RoughnessTerm, blobs
from hqrestore.forward.blur import Blur
from hqrestore.forward.sketch import sketch
from hqrestore.priors.base import Prior
from hqrestore.problem import Problem


@dataclass(frozen=True, kw_only=True)
class RoughnessPrior(Prior):
    """See `RoughnessTerm`. Its z is counted in photons, so β has no unit."""

    name: str | None = "square"
    width: float | None = None  # Of a blob, in pixels.
    axial_width: float | None = None  # The same along the first axis of a stack.
    least_width: float = 0.0  # For a width that is left open. It is 0 unless stars are apart.
    is_sketched: bool = False  # Whether a stack's solve starts from a sketch.

    arrays = 3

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
            sketch=_sketch(problem, widths) if self.is_sketched else None,
        )


def _sketch(problem: Problem, widths: list[float]) -> Array | None:
    """Of z, whose PSF includes the blob."""
    blur, noise = problem.forward, problem.noise
    if not (isinstance(blur, Blur) and blur.psfs and blur.boundary == "unknown") or len(widths) < 3:
        return None
    psfs = blobs(blur.point_spread.shape, widths).apply(blur.point_spread)
    counts, background = noise.in_photons(problem.filled()), noise.in_photons(noise.darkest)
    return np.array(
        [sketch(y, psfs[k % len(psfs)], blur.margin, background) for k, y in enumerate(counts)]
    )
