"""A beam search from the coarsest level to the finest.

Refining a PSF finds only the nearest good one, and which that is depends on small things. So each
level tries several starts and recipes, and hands its best few to the next.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import threads_for
from hqrestore.forward.blind import constants, models, shapes
from hqrestore.forward.blind.constants import Recipe
from hqrestore.forward.blind.fitting import refined
from hqrestore.forward.blind.models import Model
from hqrestore.forward.blind.pyramid import Level
from hqrestore.forward.blind.score import Scorer
from hqrestore.forward.blind.spectrum import Spectrum
from hqrestore.forward.blind.trails import repeated_trails

Start = tuple[Array, Recipe]
Item, Outcome = TypeVar("Item"), TypeVar("Outcome")


@dataclass(frozen=True)
class Candidate:
    psf: Array
    gain: float  # How much lower its score is than that of no blur.
    model: Model | None = None


@dataclass(frozen=True)
class Beam:
    """What one level found, in its own pixels. The best of each list comes first."""

    level: Level
    free: list[Candidate]
    formulas: list[Candidate]

    @property
    def best(self) -> Candidate:
        return max(self.free + self.formulas, key=lambda candidate: candidate.gain)


def advance(last: Beam | None, level: Level, widest: int) -> Beam:
    """Search this level, from what the coarser one found and afresh."""
    count = int(np.clip(constants.WORK_PER_LEVEL / level.values.size, 2, constants.MOST_STARTS))
    inherited, guesses, trails = [], [], []
    if last is not None:
        ratio = last.level.reduction / level.reduction
        inherited = [shapes.enlarged(found.psf, ratio) for found in _distinct(last.free)]
        inherited = [shapes.trimmed(shapes.windowed(psf, 0, widest)) for psf in inherited]
        guesses = [found.model.enlarged(ratio) for found in last.formulas[:1] if found.model]
        trails = repeated_trails(level, widest) if count > 2 else []
    spectrum = Spectrum(level)
    guesses = [
        models.improved(model, spectrum.misfit, constants.ROUGH_STEPS, widest)
        for model in models.distinct(guesses + spectrum.guesses(widest), widest)
    ]
    judge = _Judge(level, widest, [*inherited, *trails, *(model.psf() for model in guesses)])
    unrefined = judge.rank([*inherited[:1], *trails], guesses)
    found = _refine_all(level, _starts(inherited, unrefined)[:count], widest)
    ranked = _sorted(judge.rank(found, []) + unrefined)
    return Beam(level, [c for c in ranked if not c.model], [c for c in ranked if c.model])


def finish(beam: Beam, widest: int) -> Beam:
    """Bring out the fine detail of the best PSF, and the exact size of the formulas like it."""
    level, leader = beam.level, beam.free[0].psf
    found = _refine_all(level, [(leader, recipe) for recipe in constants.FINISHES], widest)
    guesses = [c.model for c in beam.formulas[:1] if c.model and c.gain > beam.free[0].gain - 0.1]
    guesses += [
        model
        for model in models.from_moments(found[0])
        if shapes.likeness(model.psf(), found[0]) > constants.NEARLY_A_FORMULA
    ]
    spectrum = Spectrum(level)
    guesses = [
        models.improved(model, spectrum.misfit, constants.FINE_STEPS, widest)
        for model in models.distinct(guesses, widest)
    ]
    judge = _Judge(level, widest, [*found, *(model.psf() for model in guesses)])
    ranked = judge.rank([*found, leader], guesses)
    return Beam(level, [c for c in ranked if not c.model], [c for c in ranked if c.model])


def _starts(inherited: list[Array], unrefined: list[Candidate]) -> list[Start]:
    """The most promising come first, since a large level has time for only a few."""
    bold, careful = constants.BOLD, constants.CAREFUL
    if not inherited:
        return [(shapes.POINT, bold), (shapes.POINT, careful)]
    leader, *others = inherited
    starts = [(leader, careful), (leader, bold), *((psf, careful) for psf in others[:1])]
    starts.append((shapes.POINT, bold))
    # A PSF and its mirror image have the same power spectrum, and are easily confused.
    starts.append((leader[::-1, ::-1], bold))
    challengers = [found for found in unrefined if found.psf is not leader]
    if challengers:
        starts.insert(1 if challengers[0] is unrefined[0] else 3, (challengers[0].psf, careful))
    return starts


def _refine_all(level: Level, starts: list[Start], widest: int) -> list[Array]:
    return _side_by_side(lambda start: refined(level, start[0], start[1], widest), starts, level)


class _Judge:
    """Scores on one grid, with room for these PSFs to grow."""

    def __init__(self, level: Level, widest: int, psfs: list[Array]) -> None:
        room = min(widest, 3 * max((max(psf.shape) for psf in psfs), default=1) // 2 + 10)
        self._level, self._new_scorer = level, partial(Scorer, level, room)
        self._idle: list[Scorer] = []
        self._sharp = self._score(shapes.POINT)

    def rank(self, free: list[Array], formulas: list[Model]) -> list[Candidate]:
        psfs = [*free, *(model.psf() for model in formulas)]
        scores = _side_by_side(self._score, psfs, self._level)
        entries = zip(psfs, scores, [*(None for _ in free), *formulas], strict=True)
        return _sorted([Candidate(psf, self._sharp - s, model) for psf, s, model in entries])

    def _score(self, psf: Array) -> float:
        try:
            scorer = self._idle.pop()
        except IndexError:
            scorer = self._new_scorer()
        score = scorer(psf)
        self._idle.append(scorer)
        return score


def _side_by_side(
    work: Callable[[Item], Outcome], items: Sequence[Item], level: Level
) -> list[Outcome]:
    threads = min(len(items), threads_for(4 * level.values.size * len(items)))
    if threads <= 1:
        return [work(item) for item in items]
    # The filters inside use core's threads, which would wait for themselves if they ran these too.
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def _sorted(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -candidate.gain)


def _distinct(ranked: list[Candidate]) -> list[Candidate]:
    """The best, and the best of those that are unlike it."""
    unlike = (c for c in ranked[1:] if shapes.likeness(c.psf, ranked[0].psf) < constants.SAME)
    second = next(unlike, None)
    return [ranked[0]] if second is None else [ranked[0], second]
