"""A beam search from the coarsest level to the finest.

Refining a PSF finds only the nearest good one, and which that is depends on small things. So each
level tries several starts and recipes, and hands its best few to the next.
"""

from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import constants, models, shapes
from hqrestore.inspect.psf.blind.constants import Recipe
from hqrestore.inspect.psf.blind.fitting import refined
from hqrestore.inspect.psf.blind.judge import Candidate, Judge, side_by_side
from hqrestore.inspect.psf.blind.level import Level
from hqrestore.inspect.psf.blind.retrieval import retrieved
from hqrestore.inspect.psf.blind.spectrum import Spectrum
from hqrestore.inspect.psf.blind.trails import repeated_trails

Start = tuple[Array, Recipe]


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
    is_sure = last is not None and last.best.gain > constants.SURE_GAIN
    inherited, guesses = [], []
    if last is not None:
        ratio = last.level.reduction / level.reduction

        def carried(psf: Array) -> Array:
            return shapes.trimmed(shapes.windowed(shapes.enlarged(psf, ratio), 0, widest))

        inherited = [carried(found.psf) for found in _distinct(last.free)]
        guesses = [found.model.enlarged(ratio) for found in last.formulas[:1] if found.model]
    spectrum = Spectrum(level)
    guesses = [
        models.improved(model, spectrum.misfit, constants.ROUGH_STEPS, widest)
        for model in models.distinct(guesses + spectrum.guesses(widest), widest)
    ]
    judge = Judge(level, spectrum, widest, [*inherited, *(model.psf() for model in guesses)])
    unrefined = judge.rank(inherited[:1], guesses)
    starts = _starts(inherited, unrefined)[: count // 2 if is_sure else count]
    if count > 3 and inherited and widest > constants.AFRESH_ROOM and not is_sure:
        reach = int(np.clip(shapes.width(inherited[0]), *constants.RETRIEVED_WIDTHS))
        guess = retrieved(spectrum.autocorrelation(min(reach, widest)))
        starts[5:] = [(psf, constants.CAREFUL) for psf in (guess, guess[::-1, ::-1])]
        starts.append((shapes.POINT, constants.AFRESH))
    found = _refine_all(level, starts, widest)
    return _beam(judge, judge.rank(found, []) + unrefined)


def finish(beam: Beam, widest: int) -> Beam:
    """Bring out the fine detail of the best PSF, and the exact size of the formulas like it."""
    level, leader = beam.level, beam.free[0].psf
    weeded = refined(level, leader, constants.WEEDING, widest)
    is_quiet = level.noise_share < constants.QUIET_SHARE
    recipe = constants.FINISH if is_quiet else constants.NOISY_FINISH
    found = _refine_all(level, [(psf, recipe) for psf in (leader, weeded)], widest)
    guesses = [c.model for c in beam.formulas[:1] if c.model]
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
    judge = Judge(level, spectrum, widest, [*found, *(model.psf() for model in guesses)])
    return _beam(judge, judge.rank(found, guesses))


def from_trails(beam: Beam, widest: int) -> Beam | None:
    """The PSF that this level's repeated trails show, if refining does not lead away from it."""
    level = beam.level
    trails = [trail.astype(np.float32) for trail in repeated_trails(level, widest)]
    found = _refine_all(level, [(trail, constants.WEEDING) for trail in trails], widest)
    kept = [
        psf
        for psf, trail in zip(found, trails, strict=True)
        if shapes.likeness(psf, trail) > constants.TRAIL_LIKENESS
    ]
    ranked = Judge(level, Spectrum(level), widest, kept).rank(kept, []) if kept else []
    return Beam(level, ranked, []) if ranked and ranked[0].gain > 0 else None


def _beam(judge: Judge, candidates: list[Candidate]) -> Beam:
    ranked = sorted(candidates, key=lambda candidate: -candidate.gain)
    free, formulas = [c for c in ranked if not c.model], [c for c in ranked if c.model]
    return Beam(judge.level, free, formulas)


def _starts(inherited: list[Array], unrefined: list[Candidate]) -> list[Start]:
    """The most promising come first, since a large level has time for only a few."""
    bold, careful = constants.BOLD, constants.CAREFUL
    gentle, marks = constants.GENTLE, constants.MARKS
    if not inherited:
        return [(shapes.POINT, recipe) for recipe in (bold, careful, gentle, marks)]
    leader, second, third = (inherited + [shapes.POINT] * 2)[:3]
    # A search that is stuck has found a blob, or a spike with the true path faint around it.
    stuck = second if shapes.width(leader) <= constants.BLOB_WIDTH else leader
    starts = [
        (leader, careful),
        (shapes.flattened(stuck), marks),
        (second, gentle),
        (stuck, bold),
        # A PSF and its mirror image have the same power spectrum, and are easily confused.
        (stuck[::-1, ::-1], bold),
        (shapes.flattened(third), marks),
        (shapes.POINT, gentle),
    ]
    challengers = [found for found in unrefined if found.psf is not leader]
    if challengers:
        starts.insert(1 if challengers[0] is unrefined[0] else 3, (challengers[0].psf, careful))
    return starts


def _refine_all(level: Level, starts: list[Start], widest: int) -> list[Array]:
    return side_by_side(lambda start: refined(level, start[0], start[1], widest), starts, level)


def _distinct(ranked: list[Candidate]) -> list[Candidate]:
    """The best few that are unlike each other. Roots are compared, so that faint parts count."""
    kept: list[Candidate] = []
    for found in ranked:
        if all(shapes.likeness(found.psf**0.5, c.psf**0.5) < constants.SAME for c in kept):
            kept.append(found)
    return kept[: constants.KEPT]
