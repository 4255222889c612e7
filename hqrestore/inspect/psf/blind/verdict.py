"""From what the search found to an answer: which PSF, and how far to trust it."""

from dataclasses import dataclass, replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import constants, search, shapes
from hqrestore.inspect.psf.blind.judge import Candidate
from hqrestore.inspect.psf.blind.level import Level
from hqrestore.inspect.psf.blind.models import Model
from hqrestore.inspect.psf.blind.score import complexity
from hqrestore.inspect.psf.blind.search import Beam
from hqrestore.inspect.psf.blind.spectrum import Spectrum

Settings = dict[str, str | float]

_LITTLE_BETTER = "the estimated blur explains the picture little better than no blur does"
_FROM_TRAILS = "the blur was taken from the trails of lights, and may not suit the rest"
_NOT_FOUND = "no one blur explains the whole picture, as when it changes across the frame"


@dataclass(frozen=True)
class Estimate:
    psf: Array | None  # Sum 1, with the origin at n // 2. None if no blur was found.
    model: Settings | None = None  # The keys of [blur] that give this PSF, if any do.
    doubt: str | None = None  # Why it may be wrong.
    error: float = 0.0  # How wrong it is likely to be, as `Psfs.error`.


def verdict(beams: list[Beam], widest: int) -> Estimate:
    """`beams` run from the coarsest level to the finished one."""
    best = _preferred(beams[-1])
    psf, settings = _at_full_size(best, beams[-1].level)
    # Noise hides the gain at the finest levels, so it counts at any level that found this PSF.
    gain = max(beam.best.gain for beam in beams[-5:] if agree(beam, beams[-1]))
    if settings or shapes.width(psf) <= constants.SIMPLE_WIDTH:
        needed = constants.LEAST_SIMPLE_GAIN
    else:  # Failed searches give diffuse PSFs, so a diffuse PSF needs a higher score.
        needed = constants.LEAST_GAIN + complexity(beams[-1].level, best.psf)
    # The search seldom finds a night scene's PSF, which its lights may have drawn.
    is_open = gain < (needed if settings else max(needed, constants.LEAST_GAIN))
    for beam in beams[-2:0:-1][:4] if is_open else []:
        trails = search.from_trails(beam, beam.level.room(widest))
        if trails and trails.best.gain + constants.TRAIL_CREDIT > gain:
            psf, _ = _at_full_size(trails.best, trails.level)
            return Estimate(psf, None, _FROM_TRAILS, constants.DOUBTFUL_ERROR)
    if np.linalg.eigvalsh(shapes.spread(psf))[1] < constants.SHARP_SPREAD**2:
        return Estimate(None)
    if gain <= 0:
        return Estimate(None, None, _NOT_FOUND)
    if gain < needed and best.gain <= 0 and shapes.width(psf) <= constants.SIMPLE_WIDTH:
        return Estimate(None)  # So small a blur would show at the finest level, and does not.
    if gain < needed:
        return Estimate(psf, settings, _LITTLE_BETTER, constants.DOUBTFUL_ERROR)
    if best.model and best.model.kind == "disk":
        model = _disk_or_gaussian(best.model, beams[-1].level)
        psf, settings = _at_full_size(replace(best, model=model), beams[-1].level)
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
        if formula.agreement > 0.8 * free.agreement:  # Among few edges, a free PSF fits the scene.
            tolerance += constants.UNKNOWNS_WEIGHT * shapes.area(free.psf) / beam.level.edge_count
        if formula.gain > free.gain - tolerance:
            return formula
    return free


def _disk_or_gaussian(disk: Model, level: Level) -> Model:
    """Edges look much alike under both, but only a disk leaves detail beyond its first zero."""
    misfit = Spectrum(level).misfit
    widths = disk.width * np.linspace(1.0, 1.4, 9)
    gaussian = min((Model("gaussian", float(width)) for width in widths), key=misfit)
    return gaussian if misfit(gaussian) < misfit(disk) - constants.GAUSSIAN_LEAD else disk


def _at_full_size(found: Candidate, level: Level) -> tuple[Array, Settings | None]:
    if found.model:
        model = found.model.enlarged(level.reduction).rounded()
        return model.psf(), model.settings()
    psf = found.psf if level.reduction == 1 else shapes.enlarged(found.psf, level.reduction)
    return shapes.centred(psf.astype(np.float64)), None


def agree(first: Beam, second: Beam) -> bool:
    """Whether two levels found the same PSF."""
    psfs = (_at_full_size(beam.best, beam.level)[0] for beam in (first, second))
    return shapes.likeness(*psfs) > constants.SAME
