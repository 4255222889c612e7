"""Whether the PSF is the wrong way round, as when a correlation kernel is given for a convolution.

A PSF and its mirror image fit the data equally well, so no residual tells them apart. But the wrong
one doubles every edge, which costs more under the prior. So both restore a crop, and their
objectives are compared.
"""

from dataclasses import replace

import numpy as np

from hqrestore.core.solvers import Solver, solve
from hqrestore.forward.blur import Blur, VaryingBlur
from hqrestore.priors import GradientPrior
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning.constants import WIDTH

_LEAST_SIDE = 112
_SYMMETRIC = 0.3  # Turning a PSF that changes by less than this share would tell nothing.
_LEAST_SLOPE, _SLOPE_PER_SIGMA = 1e-3, 0.2  # The first is a share of the contrast.
# On really shaken photos the right way round has 0.92 to 0.96 of the wrong way's objective.
_CLEARLY_LOWER = 0.97


def is_mirrored(problem: Problem, sigma: float, contrast: float) -> bool:
    blur = problem.forward
    # In a stack the crops would cost as much as the run.
    if not (problem.is_picture and isinstance(blur, Blur)) or isinstance(blur, VaryingBlur):
        return False
    if all(np.abs(psf - np.flip(psf)).sum() < _SYMMETRIC * np.abs(psf).sum() for psf in blur.psfs):
        return False
    window = []
    for n, reach in zip(problem.data.shape[1:], blur.reach, strict=True):
        side = min(max(_LEAST_SIDE, 4 * reach), n)
        window.append(slice((n - side) // 2, (n + side) // 2))
    crop = problem.crop(tuple(window))
    mirrored = replace(blur.crop(tuple(window)), psfs=tuple(np.flip(h).copy() for h in blur.psfs))
    beta = max(_LEAST_SLOPE * contrast, _SLOPE_PER_SIGMA * sigma)
    stage = Stage((GradientPrior(beta=beta).of_width(WIDTH * contrast),))
    rough = Solver(stop="change", tolerance=1e-3, max_iterations=25)
    given, other = (
        solve(stage.objective(each), each.start(), rough).history[-1].objective
        for each in (crop, replace(crop, forward=mirrored))
    )
    return other < _CLEARLY_LOWER * given
