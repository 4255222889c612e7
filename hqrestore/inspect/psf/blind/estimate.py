"""The way in: a picture's PSF, and how wrong it is likely to be."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.inspect.psf.blind import search, shapes
from hqrestore.inspect.psf.blind.curvature import came_before_curve
from hqrestore.inspect.psf.blind.finish import finished
from hqrestore.inspect.psf.blind.judge import CHANCE, EXACT, SURE, Candidate, Judge
from hqrestore.inspect.psf.blind.models import Model
from hqrestore.inspect.psf.blind.pyramid import Pyramid, Reader
from hqrestore.inspect.psf.blind.regions import grid_of
from hqrestore.inspect.psf.blind.step import Step
from hqrestore.inspect.psf.blind.trial import Screen, predicted_gains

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
_WORTH_A_TRIAL = 0.02  # The agreement that a formula needs.
_SOME_GAIN = 0.1  # In dB. With less, "no blur" wins the trials.
_LEAD = 0.4  # In dB. Predictions scatter, so a rival must gain so much more, or twice as much.


@dataclass(frozen=True)
class Estimate:
    psf: Array | None  # Sum 1, with the origin at n // 2, or a grid of such. None if there is none.
    model: dict[str, str | float] | None = None  # The keys of [blur] that give this PSF, if any do.
    error: float = 0.0  # How wrong it is likely to be, as `Psfs.error`.
    in_light: bool | None = None  # As `Findings.in_light`.


class _Found(NamedTuple):
    psf: Array  # In the picture's pixels.
    model: Model | None
    agreement: float
    source: Candidate  # As it was at its own level.


def estimate_psf(
    read: Reader,
    shape: Shape,
    widest: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
    regions: Shape | int | str = 1,
    screen: Screen = Screen(),  # noqa: B008 - It cannot be changed.
) -> Estimate:
    """Find the blur of a picture of this shape.

    `read(window)` gives (channels, rows, columns), with NaN where nothing was measured. `widest`
    limits the PSF's width in pixels. `progress` hears what share of the work is done. `regions` is
    as blur.regions.
    """
    pyramid = Pyramid(read, shape, widest, is_finished=screen.white is not None)
    first_look = search.one_step(pyramid.level(1), shapes.POINT)
    unsharpness = first_look.error[0]
    if unsharpness < _SURELY_SHARP:  # A search might take a repeating pattern for ripples.
        return Estimate(None)
    found = searched(pyramid, lambda done: progress(0.6 * done))
    # Long straight edges also put ripples in a spectrum, so the network must favour the PSF too.
    level, own = found.source.level, found.source.psf
    if unsharpness < _SHARP and search.one_step(level, own).error[0] > unsharpness:
        return Estimate(None)
    seems_sharp = unsharpness < _SHARP and (_is_slight(found.psf) or found.agreement < CHANCE)
    # A time stamp or a subject in focus misleads the search. The trails of lamps look as sharp, but
    # help it. So it is tried both ways.
    is_unsure = found.agreement < (EXACT if unsharpness < _BLURRED else SURE)
    if is_unsure and not seems_sharp and (cells := _sharp_cells(first_look)).any():
        with suppress(InputError):  # Too little may be left.
            again = searched(rest := pyramid.without(cells), lambda done: None)
            if again.agreement > max(found.agreement, SURE):
                pyramid, found = rest, again
    # Predictions scatter. In a measurement no network will mend a wrong choice, so the search's
    # PSF stands unless it may be chance.
    gain = np.inf
    if screen.white is not None or found.agreement < CHANCE:
        rivals = [] if screen.white is None else _formulas(pyramid, found)
        found, gain = _best_in_trials(pyramid, [found, *rivals], screen)

    psf, model, agreement, _ = found
    counts = regions if isinstance(regions, tuple) else None
    is_uniform = regions == 1 or (counts is None and agreement > _UNIFORM)
    grid = None if is_uniform else grid_of(pyramid, shapes.centred(psf), counts, seems_sharp)
    progress(1.0)
    if grid is not None:
        return Estimate(grid, None, _DOUBTFUL_ERROR, _in_light(found) or None)
    if seems_sharp or _is_slight(psf) or gain < _SOME_GAIN:
        return Estimate(None)
    error = (_FORMULA_ERROR if model else _FREE_ERROR) / min(max(agreement, SURE), EXACT) ** 2
    if agreement < CHANCE and not model and shapes.width(psf) > _SIMPLE_WIDTH:
        error = _DOUBTFUL_ERROR
    return Estimate(psf, model.settings() if model else None, error, _in_light(found))


def searched(pyramid: Pyramid, progress: Callable[[float], None]) -> _Found:
    """The PSF of one search through the pyramid."""
    kept = _without_strays(search.search(pyramid, progress))
    leader, best = kept[-1], finished(kept[-1])
    # Noise hides the ripples at the finest levels, so they count at any that found this PSF.
    alike = [each for each in kept[-4:] if _agree(each, leader)]
    agreement = max(each.agreement for each in (*alike, best))
    return _found(best)._replace(agreement=agreement, source=leader)


def _formulas(pyramid: Pyramid, found: _Found) -> list[_Found]:
    """The best disk and the best streak. A search that has gone astray stops at a coarse level, so
    they are also sought at the finest."""
    levels = [pyramid.level(1)] + [found.source.level] * (found.source.level.reduction > 1.9)
    judged = [
        [judge(model.psf(), model) for model in judge.spectrum.formulas(judge.level.room)]
        for judge in map(Judge, levels)
    ]
    best = (max(kind, key=lambda each: each.agreement) for kind in zip(*judged, strict=False))
    return [_found(each) for each in best if each.agreement > _WORTH_A_TRIAL]


def _found(candidate: Candidate) -> _Found:
    model = candidate.model and candidate.model.enlarged(candidate.level.reduction).rounded()
    psf = model.psf() if model else _at_full_size(candidate)
    return _Found(psf, model, candidate.agreement, candidate)


def _best_in_trials(pyramid: Pyramid, found: list[_Found], screen: Screen) -> tuple[_Found, float]:
    """The one that promises most, and its gain. The first is the search's own. Its runners-up
    stay out: among several free shapes, one may fit a sharp pattern well enough to pass."""
    in_light = _in_light(found[0])
    screen = screen if in_light is None else screen._replace(is_coded=in_light)
    found = found[:1] + [each for each in found[1:] if not _is_slight(each.psf)]
    gains = predicted_gains(pyramid, [each.psf for each in found], screen)
    lead = min(_LEAD, max(gains[0], _SOME_GAIN))
    best = int(np.argmax([gains[0] + lead, *gains[1:]]))
    return found[best], gains[best]


def _in_light(found: _Found) -> bool | None:
    """A rough PSF hides a curve, so only an exact one can show that there is none."""
    if found.agreement <= SURE:
        return None
    answer = came_before_curve(found.source.level, found.source.psf)
    return answer if answer or found.agreement > EXACT else None


def _is_slight(psf: Array) -> bool:
    return bool(np.linalg.eigvalsh(shapes.spread(psf))[1] < _SHARP_SPREAD**2)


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
