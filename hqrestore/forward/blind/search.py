"""A beam search from the coarsest level to the finest.

Refining a PSF finds only the nearest good one, and which that is depends on small things. So each
level tries several starts and recipes, and hands its best few to the next.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import threads_for
from hqrestore.forward.blind import constants, models, shapes
from hqrestore.forward.blind.constants import Recipe
from hqrestore.forward.blind.fitting import refined
from hqrestore.forward.blind.models import Model
from hqrestore.forward.blind.pyramid import Level
from hqrestore.forward.blind.score import Scorer

Start = tuple[Array, Recipe]


@dataclass(frozen=True)
class Candidate:
    psf: Array
    gain: float  # How much lower its score is than that of no blur.
    model: Model | None = None


@dataclass(frozen=True)
class Beam:
    """What one level found, in its own pixels."""

    level: Level
    free: list[Candidate]  # The best comes first.
    formula: Candidate | None


def advance(last: Beam | None, level: Level, widest: int) -> Beam:
    """Search this level, from what the coarser one found and afresh."""
    inherited, guesses = [], models.from_cepstrum(level, widest)
    if last is not None:
        ratio = last.level.reduction / level.reduction
        inherited = [shapes.enlarged(found.psf, ratio) for found in _distinct(last.free)]
        if last.formula and last.formula.model:
            guesses.append(last.formula.model.enlarged(ratio))
        guesses.append(_closest_model(inherited[0]))
    formula = _best_formula(level, guesses, widest, constants.ROUGH_STEPS)
    count = int(np.clip(constants.WORK_PER_LEVEL / level.values.size, 2, constants.MOST_STARTS))
    trust_formula = last is None or last.formula is None or last.formula.gain > last.free[0].gain
    found = _refine_all(level, _starts(inherited, formula, trust_formula)[:count], widest)
    return _ranked(level, found, formula)


def finish(beam: Beam, widest: int) -> Beam:
    """Bring out the fine detail of the best PSF, and the exact size of the best formula."""
    level, leader = beam.level, beam.free[0].psf
    found = _refine_all(level, [(leader, recipe) for recipe in constants.FINISHES], widest)
    guesses = models.from_moments(found[0])
    if beam.formula and beam.formula.model:
        guesses.append(beam.formula.model)
    guesses = [model for model in guesses if shapes.likeness(model.psf(), found[0]) > 0.95]
    return _ranked(level, found, _best_formula(level, guesses, widest, constants.FINE_STEPS))


def _starts(inherited: list[Array], formula: Candidate | None, trust_formula: bool) -> list[Start]:
    """The most promising come first, since a large level has time for only a few."""
    bold, careful = constants.BOLD, constants.CAREFUL
    if not inherited:
        return [(shapes.POINT, bold), (shapes.POINT, careful)]
    leader, *others = inherited
    starts = [(leader, bold), (leader, careful)]
    starts += [(psf, recipe) for psf, recipe in zip(others, (careful, bold), strict=False)]
    if formula is not None and formula.gain > 0:
        starts.insert(1 if trust_formula else len(starts), (formula.psf, careful))
    starts.insert(3, (shapes.POINT, bold))
    # A PSF and its mirror image have the same power spectrum, and are easily confused.
    starts.append((leader[::-1, ::-1], bold))
    starts.append((shapes.pruned(leader, 0.5), careful))
    return starts


def _refine_all(level: Level, starts: list[Start], widest: int) -> list[Array]:
    # The filters inside use core's threads, which would wait for themselves if they ran these too.
    with ThreadPoolExecutor(threads_for(4 * level.values.size * len(starts))) as pool:
        return list(pool.map(lambda start: refined(level, start[0], start[1], widest), starts))


def _ranked(level: Level, found: list[Array], formula: Candidate | None) -> Beam:
    everything = found if formula is None else [*found, formula.psf]
    score = Scorer(level, max(max(psf.shape) for psf in everything))
    sharp = score(shapes.POINT)
    free = sorted((Candidate(psf, sharp - score(psf)) for psf in found), key=lambda c: -c.gain)
    if formula is not None:
        formula = Candidate(formula.psf, sharp - score(formula.psf), formula.model)
    return Beam(level, free, formula)


def _distinct(ranked: list[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for one in ranked:
        if all(shapes.likeness(one.psf, other.psf) < constants.SAME for other in kept):
            kept.append(one)
    return kept


def _closest_model(psf: Array) -> Model:
    return max(models.from_moments(psf), key=lambda model: shapes.likeness(model.psf(), psf))


def _best_formula(
    level: Level, guesses: list[Model], widest: int, steps: tuple[float, ...]
) -> Candidate | None:
    guesses = [model for model in guesses if model.width <= widest]
    if not guesses:
        return None
    score = Scorer(level, max(max(model.psf().shape) for model in guesses))
    best = min(guesses, key=lambda model: score(model.psf()))
    sharp = score(shapes.POINT)
    value = score(best.psf())
    if value < sharp:

        def nearby(model: Model) -> float:
            return score(model.psf(), refill=False) if model.width <= widest else np.inf

        best = models.improved(best, nearby, steps)
    return Candidate(best.psf(), sharp - value, best)
