"""The way in: a picture's PSF, and how far to trust it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.inspect.psf.blind import search, shapes
from hqrestore.inspect.psf.blind.curvature import came_before_curve
from hqrestore.inspect.psf.blind.finish import finished
from hqrestore.inspect.psf.blind.judge import CHANCE, EXACT, SURE, Candidate
from hqrestore.inspect.psf.blind.pyramid import Pyramid, Reader
from hqrestore.inspect.psf.blind.regions import grid_of, is_abrupt
from hqrestore.inspect.psf.blind.step import Step

# Limits on the network's log error for a PSF of one pixel. Below the first, the picture is sharp.
# Below the second it is sharp unless its spectrum shows a blur. Above the third it is blurred.
_SURELY_SHARP, _SHARP, _BLURRED = -2.7, -0.9, 0.0
_UNIFORM = 0.33  # One PSF that agrees so well holds over the whole frame.
_SHARP_SPREAD = 0.8  # In pixels. The edges of a sharp photo are about this soft.
_SIMPLE_WIDTH = 13  # A smaller PSF has less to get wrong, and few ripples to agree with.
_LOST = 0.6  # A level whose agreement falls below this share of a coarser one's has lost the PSF.
# The error that the restoration allows for is one of the first two over the agreement's square.
# No real blur is the same all over the frame, so an agreement above EXACT lowers it no further.
# The third is for a grid, whose PSFs have few edges each, and for a PSF that may be chance.
_FREE_ERROR, _FORMULA_ERROR, _DOUBTFUL_ERROR = 5e-5, 1.5e-5, 1e-2
_WIDTH_FOR_CURVE = 38  # A wider PSF is judged at a coarser level.

_WEAK = "the picture's spectrum hardly confirms the estimated blur"
_ABRUPT = "the estimated blur changes abruptly across the frame"
_FAILED = "the picture looks blurred, at least in part, but the search for its blur failed"


@dataclass(frozen=True)
class Estimate:
    psf: Array | None  # Sum 1, with the origin at n // 2, or a grid of such. None if there is none.
    model: dict[str, str | float] | None = None  # The keys of [blur] that give this PSF, if any do.
    doubt: str | None = None  # Why it may be wrong.
    error: float = 0.0  # How wrong it is likely to be, as `Psfs.error`.
    in_light: bool | None = None  # As `Findings.in_light`.


def estimate_psf(
    read: Reader,
    shape: Shape,
    widest: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
    regions: Shape | int | str = 1,
) -> Estimate:
    """Find the blur of a picture of this shape.

    `read(window)` gives (channels, rows, columns), with NaN where nothing was measured. `widest`
    limits the PSF's width in pixels. `progress` hears what share of the work is done. `regions` is
    as blur.regions.
    """
    pyramid = Pyramid(read, shape, widest)
    first_look = search.one_step(pyramid.level(1), shapes.POINT)
    unsharpness = first_look.error[0]
    if unsharpness < _SURELY_SHARP:  # A search might take a repeating pattern for ripples.
        return Estimate(None)
    found = _Search(pyramid, lambda done: progress(0.6 * done))
    # Long straight edges also put ripples in a spectrum, so the network must favour the PSF too.
    if unsharpness < _SHARP and found.error() > unsharpness:
        return Estimate(None)
    seems_sharp = unsharpness < _SHARP and found.is_unfounded
    # A time stamp or a subject in focus misleads the search. The trails of lamps look as sharp, but
    # help it. So it is tried both ways.
    if not seems_sharp and found.agreement < (EXACT if unsharpness < _BLURRED else SURE):
        with suppress(InputError):  # Too little may be left.
            again = _Search(pyramid.without(_sharp_cells(first_look)), lambda done: None)
            found = again if again.agreement > max(found.agreement, SURE) else found
    psf, model, agreement = found.psf, found.model, found.agreement
    counts = regions if isinstance(regions, tuple) else None
    is_uniform = regions == 1 or (counts is None and agreement > _UNIFORM)
    grid = None if is_uniform else grid_of(found.pyramid, shapes.centred(psf), counts, seems_sharp)
    progress(1.0)
    if seems_sharp and grid is None:
        return Estimate(None)
    # A rough PSF hides a curve, so only an exact one can show that there is none.
    in_light = came_before_curve(found.leader.level, found.leader.psf) if agreement > SURE else None
    in_light = in_light if in_light or (agreement > EXACT and grid is None) else None
    if grid is not None and grid.turn_agreement is not None:  # No one PSF agrees with the whole.
        doubt = None if grid.turn_agreement > 0 else _WEAK
        return Estimate(grid.psfs, None, doubt, _DOUBTFUL_ERROR, in_light)
    if found.is_slight or (found.is_unfounded and unsharpness < _BLURRED):
        return Estimate(None, doubt=_FAILED)
    doubt = None if agreement > SURE else _WEAK
    if grid is not None:
        doubt = _ABRUPT if is_abrupt(grid.psfs) else doubt
        return Estimate(grid.psfs, None, doubt, _DOUBTFUL_ERROR, in_light)
    if model or shapes.width(psf) <= _SIMPLE_WIDTH:
        doubt = None
    error = (_FORMULA_ERROR if model else _FREE_ERROR) / min(max(agreement, SURE), EXACT) ** 2
    error = _DOUBTFUL_ERROR if doubt and agreement < CHANCE else error
    return Estimate(psf, model.settings() if model else None, doubt, error, in_light)


class _Search:
    """One search through the pyramid, and the finished PSF in the picture's pixels."""

    def __init__(self, pyramid: Pyramid, progress: Callable[[float], None]) -> None:
        leaders = _without_strays(search.search(pyramid, progress))
        self.pyramid, self.leader, best = pyramid, leaders[-1], finished(leaders[-1])
        self.model = best.model and best.model.enlarged(best.level.reduction).rounded()
        self.psf = self.model.psf() if self.model else _at_full_size(best)
        # Noise hides the ripples at the finest levels, so they count at any that found this PSF.
        alike = [each for each in leaders[-4:] if _agree(each, self.leader)]
        self.agreement = max(each.agreement for each in (*alike, best))
        self.is_slight = np.linalg.eigvalsh(shapes.spread(self.psf))[1] < _SHARP_SPREAD**2
        self.is_unfounded = self.is_slight or self.agreement < CHANCE

    def error(self) -> float:
        """The network's log error for this PSF."""
        return float(search.one_step(self.leader.level, self.leader.psf).error[0])


def _sharp_cells(look: Step) -> Array:
    """Where the network sees no blur, and two cells around that."""
    votes = scipy.ndimage.uniform_filter((look.errors[0] - _BLURRED) * look.evidence[0], 3)
    return np.asarray(scipy.ndimage.maximum_filter(votes < -1e-3, 5))


def _without_strays(leaders: list[Candidate]) -> list[Candidate]:
    """Drop the finest levels if they lost the PSF, as happens when it varies across the frame."""
    peak = max(leaders[-4:], key=lambda found: found.agreement)
    least = _LOST * peak.agreement if peak.agreement > CHANCE else -np.inf
    while leaders[-1].agreement < least and not _agree(leaders[-1], peak):
        leaders = leaders[:-1]
    return leaders


def _agree(first: Candidate, second: Candidate) -> bool:
    return shapes.likeness(_at_full_size(first), _at_full_size(second)) > 0.88


def _at_full_size(found: Candidate) -> Array:
    return shapes.centred(shapes.enlarged(found.psf, found.level.reduction).astype(np.float64))


def is_in_light(read: Reader, shape: Shape, psf: Array) -> bool | None:
    """Whether this PSF blurred the picture before its curve, if the edges tell."""
    reduction = max(1, shapes.width(psf) / _WIDTH_FOR_CURVE)
    level = Pyramid(read, shape).level(reduction)
    if psf.min() < 0 or not 2 < shapes.width(psf) / reduction <= level.room:
        return None
    return came_before_curve(level, shapes.centred(shapes.enlarged(psf, 1 / reduction)))
