"""The rule for beta: the least estimated risk, unless the noise turns out not to be white.

Weights are counted in rungs, each twice the one below. docs/tuning.md gives the reasons.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from hqrestore.tuning.trials import Trials

_REACH = 12  # Rungs on either side of the first guess.

# The residual's variance over that of the finest detail: white noise gives 1. Between these two
# the choice passes from the risk to the whitest residual, which is then this many rungs too high.
_EXCESS, _WHITEST_OVERSHOOT = (1.15, 2.0), (3.0, 0.25)

# A picture's own grain passes for noise, so cross-validation may lower the choice by this much.
_GRAIN = 2

# Ghosts are told by a height that true detail seldom reaches, and are still plain to see there. So
# the climb to that height, of so many rungs at most, is stretched.
_MOST_AGAINST_GHOSTS, _OVERSHOOT = 6, 1.25
_LASTING = 0.6  # A true PSF rings too when the noise is faint, but below this two rungs higher.


def best_rung(trials: Trials, sigma: float, *, measured: bool, fine_sigma: float | None) -> float:
    """The rung to use, not a whole number as a rule.

    `measured` says that `sigma` was estimated, and so may be too high. `fine_sigma` is the noise in
    the finest detail; without it the noise is taken to be white.
    """

    def variance(rung: int) -> float:
        return trials.misfit(rung) / (1 - trials.freedom(rung))

    def risk(rung: int) -> float:
        return trials.misfit(rung) + 2 * sigma**2 * trials.freedom(rung)

    def cross_validation(rung: int) -> float:
        return variance(rung) / (1 - trials.freedom(rung))

    floor, start = -float(_REACH), 0
    if fine_sigma is not None:
        while start < _REACH and trials.impossible(start):
            start += 1
        if start:
            return _without_ghosts(trials, start)
        whitest = lowest(trials.colour, 0, -_REACH, _REACH)
        start = round(whitest) - 1
        excess = math.log(max(variance(start) / fine_sigma**2, 1))
        floor = whitest - float(np.interp(excess, np.log(_EXCESS), _WHITEST_OVERSHOOT))
    choice = lowest(risk, start, floor, _REACH)
    if measured and choice > floor:
        choice = lowest(cross_validation, round(choice), max(floor, choice - _GRAIN), choice)
    if fine_sigma is None:
        return choice
    while choice < 0 and trials.impossible(round(choice)):
        choice = round(choice) + 1
    return _without_ghosts(trials, choice)


def _without_ghosts(trials: Trials, choice: float) -> float:
    """`choice`, raised until the result's ghosts have faded."""
    ghosts = cache(trials.ghosts)
    rung = first = round(choice)
    if ghosts(first) <= 1 or ghosts(first + 2) < _LASTING:
        return choice
    while (height := ghosts(rung)) > 1 and rung < min(first + _MOST_AGAINST_GHOSTS, _REACH):
        rung += 1
    if height > 1:
        return rung
    before = ghosts(rung - 1)
    return choice + _OVERSHOOT * max(rung - (1 - height) / (before - height) - choice, 0)


def lowest(score: Callable[[int], float], start: int, low: float, high: float) -> float:
    """Walk downhill from `start`, and place the minimum between the rungs by a parabola."""
    rung = start
    for step in (-1, 1):
        while low - 0.5 < rung + step < high + 0.5 and score(rung + step) < score(rung):
            rung += step
    if rung + 0.5 <= low and score(rung) <= score(rung + 1):
        return low  # The rung below, which is the slowest to solve, could change nothing.
    below, here, above = score(rung - 1), score(rung), score(rung + 1)
    bend = below - 2 * here + above
    shift = (below - above) / (2 * bend) if bend > 0 else math.copysign(1, below - above)
    return min(max(rung + min(max(shift, -1), 1), low), high)
