"""The rule for beta: the least estimated risk, unless the noise turns out not to be white.

Beta is counted in octaves, or doublings, from a first guess. docs/tuning.md gives the reasons.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hqrestore.tuning.constants import GHOSTS, MOST_OCTAVES, RULE
from hqrestore.tuning.trials import Trials


@dataclass(frozen=True)
class Findings:
    """What the trials showed of how well the model fits. The defaults stand if none were run."""

    at_limit: bool = False  # The search ended at an end of its range.
    ghosts: bool = False  # Beta was raised against echoes of edges.
    negative: bool = False  # Beta was raised because the result went far below zero.
    mirrored: bool = False  # The PSF's mirror image explains the data better.
    # The variance that the residual at the chosen beta implies, over the noise's. About 1 if the
    # model fits.
    excess: float | None = None


def best_octave(
    trials: Trials, sigma: float, *, estimated: bool, fine_sigma: float | None
) -> tuple[float, Findings]:
    """The octave to use, not a whole number as a rule.

    An `estimated` sigma may be too high. `fine_sigma` is the noise in
    the finest detail; without it the noise is taken to be white.
    """

    def variance(octave: int) -> float:
        return trials.misfit(octave) / (1 - trials.degrees_of_freedom(octave))

    def risk(octave: int) -> float:
        return trials.misfit(octave) + 2 * sigma**2 * trials.degrees_of_freedom(octave)

    def cross_validation(octave: int) -> float:
        return variance(octave) / (1 - trials.degrees_of_freedom(octave))

    def concluded(choice: float, *, negative: bool = False) -> tuple[float, Findings]:
        octave = choice if fine_sigma is None else _without_ghosts(trials, choice)
        at_limit = abs(octave) >= MOST_OCTAVES - 0.5
        excess = variance(trials.nearest_probed(octave)) / sigma**2
        return octave, Findings(at_limit, octave > choice, negative, excess=excess)

    floor, start = -float(MOST_OCTAVES), 0
    if fine_sigma is not None:
        while start < MOST_OCTAVES and trials.impossible(start):
            start += 1
        if start:
            return concluded(start, negative=True)
        whitest = lowest(trials.colour, 0, -MOST_OCTAVES, MOST_OCTAVES)
        start = round(whitest) - 1
        excess = math.log(max(variance(start) / fine_sigma**2, 1))
        floor = whitest - float(np.interp(excess, np.log(RULE.excess), RULE.octaves_below_whitest))
    choice = lowest(risk, start, floor, MOST_OCTAVES)
    if estimated and choice > floor:
        choice = lowest(
            cross_validation, round(choice), max(floor, choice - RULE.texture_octaves), choice
        )
    raised = choice
    while fine_sigma is not None and raised < 0 and trials.impossible(round(raised)):
        raised = round(raised) + 1
    return concluded(raised, negative=raised > choice)


def _without_ghosts(trials: Trials, choice: float) -> float:
    """`choice`, raised until the result's ghosts have faded."""
    ghosts = cache(trials.ghosts)
    octave = first = round(choice)
    if ghosts(first) <= 1 or ghosts(first + 2) < GHOSTS.lasting:
        return choice
    while (height := ghosts(octave)) > 1 and octave < min(
        first + GHOSTS.most_octaves, MOST_OCTAVES
    ):
        octave += 1
    if height > 1:
        return octave
    before = ghosts(octave - 1)
    return choice + GHOSTS.overshoot * max(octave - (1 - height) / (before - height) - choice, 0)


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
