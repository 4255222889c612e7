"""The way in: search for a picture's PSF, and say how far to trust it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.forward.blind import constants, search, shapes
from hqrestore.forward.blind.pyramid import Pyramid, Reader
from hqrestore.forward.blind.search import Beam


@dataclass(frozen=True)
class Estimate:
    psf: Array | None  # Sum 1, with the origin at n // 2. None means that the picture is sharp.
    model: dict[str, str | float] | None = None  # The keys of [blur] that give this PSF, if any do.
    doubt: str | None = None  # Why it may be wrong, as a sentence.
    caution: float = 1.0  # The factor on the automatic beta that allows for its error.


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
    return _verdict(_search(Pyramid(read, shape), shape, widest or constants.WIDEST, progress))


def _search(
    pyramid: Pyramid, shape: Shape, widest: int, progress: Callable[[float], None] | None
) -> list[Beam]:
    coarsest = max(1, min(min(shape) / constants.COARSEST_SIDE, widest / 7))
    reductions = [2 ** (n / 2) for n in range(int(2 * math.log2(coarsest)), -1, -1)]
    work = np.cumsum(
        [min(math.prod(shape) / r**2, constants.LEVEL_AREA) ** 0.5 for r in reductions]
    )
    beams: list[Beam] = []
    for reduction, done in zip(reductions, work, strict=True):
        level = pyramid.level(reduction)
        limit = min(
            math.ceil(widest / reduction), int(constants.WIDEST_SHARE * min(level.values.shape))
        )
        beams.append(search.advance(beams[-1] if beams else None, level, limit))
        if progress:
            progress(float(0.8 * done / work[-1]))
        psf = beams[-1].best.psf
        if (
            shapes.width(psf) > constants.WIDEST_AT_A_LEVEL
            or shapes.area(psf) > constants.LARGEST_AREA
        ):
            break
    beams.append(search.finish(beams[-1], limit))
    if progress:
        progress(1.0)
    return beams


def _verdict(beams: list[Beam]) -> Estimate:
    beam = beams[-1]
    best, formula, reduction = beam.free[0], next(iter(beam.formulas), None), beam.level.reduction
    psf, settings = best.psf if reduction == 1 else shapes.enlarged(best.psf, reduction), None
    if formula and formula.model and formula.gain > best.gain - constants.FORMULA_TOLERANCE:
        best, model = formula, formula.model.enlarged(reduction).rounded()
        psf, settings = model.psf(), model.settings()
    if best.gain <= 0 or np.linalg.eigvalsh(shapes.spread(psf))[1] < constants.SHARP_SPREAD**2:
        return Estimate(None)
    psf = psf if settings else shapes.centred(psf.astype(np.float64))
    if best.gain < constants.LEAST_GAIN:
        doubt = "The estimated blur explains the picture little better than no blur does."
        return Estimate(psf, settings, doubt, constants.DOUBTFUL_CAUTION)
    return Estimate(psf, settings, None, constants.CAUTION)
