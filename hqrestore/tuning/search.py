"""The search for beta. It is counted in octaves, or doublings, from a first guess."""

import math
from collections.abc import Callable

from hqrestore.tuning.constants import MOST_OCTAVES, TEXTURE_OCTAVES
from hqrestore.tuning.trials import Trials


def least_risk(trials: Trials, sigma: float, floor: float, *, estimated: bool) -> float:
    """The octave above `floor` with the least error by Stein's formula. An `estimated` sigma may
    include fine texture, so cross-validation, which needs no sigma, may then lower it."""

    def risk(octave: int) -> float:
        return trials.misfit(octave) + 2 * sigma**2 * trials.degrees_of_freedom(octave)

    def cross_validation(octave: int) -> float:
        return trials.misfit(octave) / (1 - trials.degrees_of_freedom(octave)) ** 2

    choice = lowest(risk, max(round(floor), 0), floor, MOST_OCTAVES)
    if estimated and choice > floor:
        return lowest(cross_validation, round(choice), max(floor, choice - TEXTURE_OCTAVES), choice)
    return choice


def lowest(score: Callable[[int], float], start: int, low: float, high: float) -> float:
    """Walk downhill from `start`, and place the minimum between the octaves by a parabola."""
    octave = start
    for step in (-1, 1):
        while low - 0.5 < octave + step < high + 0.5 and score(octave + step) < score(octave):
            octave += step
    if octave + 0.5 <= low and score(octave) <= score(octave + 1):
        return low  # The octave below, which is the slowest to solve, could change nothing.
    below, here, above = score(octave - 1), score(octave), score(octave + 1)
    curvature = below - 2 * here + above
    shift = (below - above) / (2 * curvature) if curvature > 0 else math.copysign(1, below - above)
    return min(max(octave + min(max(shift, -1), 1), low), high)
