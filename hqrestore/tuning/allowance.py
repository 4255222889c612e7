"""Beta under a PSF that was estimated from the same picture.

The trials assume a true PSF. An estimate was fitted to these very data, so they may take its error
for detail and choose too little, which rings. Or they see a residual that is never white, and
choose so much that the deblurring is undone. So their choice is kept near what the error calls for.
"""

import math

from hqrestore.problem import Problem

_CAUTION = 1.4  # The best beta for a good estimate, over the trials' choice.
_MOST_OVER_LEAST, _MOST_PER_SIGMA = 3.0, 0.6  # Under a blur, noise alone never calls for more.


def allowing_for_error(slope: float, problem: Problem, sigma: float, contrast: float) -> float:
    """The priors' slope at an edge, from that which the trials chose."""
    if not problem.forward.error:
        return slope
    channels = math.sqrt(len(problem.data))  # Norms span channels.
    least = problem.forward.error * contrast * channels
    most = max(_MOST_OVER_LEAST * least, _MOST_PER_SIGMA * sigma * channels)
    return min(max(_CAUTION * slope, least), most)
