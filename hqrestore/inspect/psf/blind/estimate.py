"""The way in: search for a picture's PSF from the coarsest level to the finest that is of use."""

import math
from collections.abc import Callable

import numpy as np

from hqrestore.arrays import Shape
from hqrestore.errors import InputError
from hqrestore.inspect.psf.blind import constants, search, shapes
from hqrestore.inspect.psf.blind.judge import Candidate
from hqrestore.inspect.psf.blind.level import Level
from hqrestore.inspect.psf.blind.pyramid import Pyramid, Reader
from hqrestore.inspect.psf.blind.search import Beam
from hqrestore.inspect.psf.blind.verdict import Estimate, agree, verdict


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
    if min(shape) < constants.SMALLEST_SIDE:
        raise InputError(
            f"the picture is {shape[0]} × {shape[1]}, and estimating its blur needs at least "
            f"{constants.SMALLEST_SIDE} pixels each way; give its PSF"
        )
    widest = widest or constants.WIDEST
    beams = _search(Pyramid(read, shape), shape, widest, progress or (lambda _: None))
    return verdict(beams, widest)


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
        beams.append(search.advance(beams[-1] if beams else None, level, level.room(widest)))
        progress(float(0.8 * done / work[-1]))
    beams = _without_strays(beams)
    beams.append(search.finish(beams[-1], beams[-1].level.room(widest)))
    progress(1.0)
    return beams


def _shows_more(finer: Level, found: Candidate) -> bool:
    """Whether this level may show more of the PSF that the one before it found."""
    width = shapes.width(found.psf)
    if width > constants.WIDEST_AT_A_LEVEL or shapes.area(found.psf) > constants.LARGEST_AREA:
        return False
    is_noisy = finer.noise_share > constants.NOISY_SHARE
    return not (is_noisy and width > constants.NOISY_WIDTH and found.gain > constants.LEAST_GAIN)


def _without_strays(beams: list[Beam]) -> list[Beam]:
    """Without the last levels, if they lost a good PSF and found only a worse one.

    A blur that changes a little across the frame is the same only at the coarser levels.
    """
    peak = max(beams[-4:], key=lambda beam: beam.best.gain)
    if peak.best.gain > constants.LEAST_GAIN > beams[-1].best.gain:
        while not agree(beams[-1], peak):
            beams = beams[:-1]
    return beams
