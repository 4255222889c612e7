"""The way in: search for a picture's PSF, and say how far to trust it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.forward.blind import constants, search, shapes
from hqrestore.forward.blind.judge import Candidate
from hqrestore.forward.blind.pyramid import Level, Pyramid, Reader
from hqrestore.forward.blind.score import complexity
from hqrestore.forward.blind.search import Beam

Settings = dict[str, str | float]

_LITTLE_BETTER = "the estimated blur explains the picture little better than no blur does"
_FROM_TRAILS = "the blur was taken from the trails of lights, and may not suit the rest"
_NOT_FOUND = "no one blur explains the whole picture, as when it changes across the frame"


@dataclass(frozen=True)
class Estimate:
    psf: Array | None  # Sum 1, with the origin at n // 2. None if no blur was found.
    model: Settings | None = None  # The keys of [blur] that give this PSF, if any do.
    doubt: str | None = None  # Why it may be wrong.
    error: float = 0.0  # How wrong it is likely to be, as `ForwardModel.error`.


def estimate_psf(
    read: Reader,
    shape: Shape,
    widest: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Estimate:
    """Find the blur of a picture of this shape, if it is the same across the frame.

    `read(window)` gives (channels, rows, columns), with NaN where nothing was measured. `widest`
    limits the PSF's width in pixels. `progress` hears what share of the work is done.
    """
    if len(shape) != 2:
        raise InputError(
            "the blur can be estimated only for a flat picture, and this is a "
            f"{'signal' if len(shape) < 2 else 'stack'}; give its PSF"
        )
    if min(shape) < constants.SMALLEST_SIDE:
        raise InputError(
            f"the picture is {shape[0]} × {shape[1]}, and estimating its blur needs at least "
            f"{constants.SMALLEST_SIDE} pixels each way; give its PSF"
        )
    widest = widest or constants.WIDEST
    beams = _search(Pyramid(read, shape), shape, widest, progress or (lambda _: None))
    return _verdict(beams, widest)


def _search(
    pyramid: Pyramid, shape: Shape, widest: int, progress: Callable[[float], None]
) -> list[Beam]:
    """What each level found, from the coarsest. The last level comes twice, finished at last."""
    coarsest = max(1, min(min(shape) / constants.COARSEST_SIDE, widest / 7))
    reductions = [2 ** (n / 2) for n in range(int(2 * math.log2(coarsest)), -1, -1)]
    work = np.cumsum(
        [min(math.prod(shape) / r**2, constants.LEVEL_AREA) ** 0.5 for r in reductions]
    )
    beams: list[Beam] = []
    for reduction, done in zip(reductions, work, strict=True):
        level = pyramid.level(reduction)
        if beams and not _shows_more(level, beams[-1].best):
            break
        beams.append(search.advance(beams[-1] if beams else None, level, _room(level, widest)))
        progress(float(0.8 * done / work[-1]))
    beams = _without_strays(beams)
    beams.append(search.finish(beams[-1], _room(beams[-1].level, widest)))
    progress(1.0)
    return beams


def _shows_more(finer: Level, found: Candidate) -> bool:
    """Whether this level may show more of the PSF that the one before it found."""
    width = shapes.width(found.psf)
    if width > constants.WIDEST_AT_A_LEVEL or shapes.area(found.psf) > constants.LARGEST_AREA:
        return False
    is_noisy = 4 * finer.noise**2 > constants.NOISY_SHARE * finer.energy
    return not (is_noisy and width > constants.NOISY_WIDTH and found.gain > constants.LEAST_GAIN)


def _without_strays(beams: list[Beam]) -> list[Beam]:
    """Without the last levels, if they lost a good PSF and found only a worse one.

    A blur that changes a little across the frame is the same only at the coarser levels.
    """
    peak = max(beams[-4:], key=lambda beam: beam.best.gain)
    if peak.best.gain > constants.LEAST_GAIN > beams[-1].best.gain:
        while not _agree(beams[-1], peak):
            beams = beams[:-1]
    return beams


def _agree(first: Beam, second: Beam) -> bool:
    psfs = (_at_full_size(beam.best, beam.level)[0] for beam in (first, second))
    return shapes.likeness(*psfs) > constants.SAME


def _room(level: Level, widest: int) -> int:
    """How wide a PSF may be in this level's pixels."""
    side = min(level.values.shape)
    return min(math.ceil(widest / level.reduction), int(constants.WIDEST_SHARE * side))


def _verdict(beams: list[Beam], widest: int) -> Estimate:
    best = _preferred(beams[-1])
    psf, settings = _at_full_size(best, beams[-1].level)
    # Noise hides the gain at the finest levels, so it counts at any level that found this PSF.
    gain = max(beam.best.gain for beam in beams[-5:] if _agree(beam, beams[-1]))
    if settings or shapes.width(psf) <= constants.SIMPLE_WIDTH:
        needed = constants.LEAST_SIMPLE_GAIN
    else:  # What a stuck search finds is hazy, so haze is charged for twice.
        needed = constants.LEAST_GAIN + complexity(beams[-1].level, best.psf)
    is_open = gain < (needed if settings else max(needed, constants.LEAST_GAIN))
    for beam in beams[-2:0:-1][:4] if is_open else []:
        trails = search.from_trails(beam, _room(beam.level, widest))
        if trails and trails.best.gain + constants.TRAIL_CREDIT > gain:
            psf, _ = _at_full_size(trails.best, trails.level)
            return Estimate(psf, None, _FROM_TRAILS, constants.DOUBTFUL_ERROR)
    if np.linalg.eigvalsh(shapes.spread(psf))[1] < constants.SHARP_SPREAD**2:
        return Estimate(None)
    if gain <= 0:
        return Estimate(None, None, _NOT_FOUND)
    if gain < needed:
        return Estimate(psf, settings, _LITTLE_BETTER, constants.DOUBTFUL_ERROR)
    error = (constants.FORMULA_ERROR if settings else constants.FREE_ERROR) / gain**2
    return Estimate(psf, settings, None, min(error, constants.DOUBTFUL_ERROR))


def _preferred(beam: Beam) -> Candidate:
    """A formula if it explains the picture as well as a PSF of any shape does."""
    free = beam.free[0]
    for formula in beam.formulas:
        is_backed = (
            shapes.likeness(formula.psf, free.psf) > constants.NEARLY_A_FORMULA
            and formula.agreement > 0.9 * free.agreement
        )
        tolerance = constants.LIKE_FORMULA_TOLERANCE if is_backed else constants.FORMULA_TOLERANCE
        # A free PSF that is right predicts the spectrum's zeros at least as well as a formula.
        tolerance += constants.LEAD_WEIGHT * max(formula.agreement - free.agreement, 0)
        if formula.gain > free.gain - tolerance:
            return formula
    return free


def _at_full_size(found: Candidate, level: Level) -> tuple[Array, Settings | None]:
    if found.model:
        model = found.model.enlarged(level.reduction).rounded()
        return model.psf(), model.settings()
    psf = found.psf if level.reduction == 1 else shapes.enlarged(found.psf, level.reduction)
    return shapes.centred(psf.astype(np.float64)), None
