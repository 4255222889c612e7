"""A PSF for each region of the frame, each grown from that of a neighbour nearer the middle."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.threads import for_each
from hqrestore.forward.blur import region_centres
from hqrestore.inspect.psf.blind import search, shapes
from hqrestore.inspect.psf.blind.judge import Judge
from hqrestore.inspect.psf.blind.pyramid import Pyramid

_SIDE = 208  # Of a region's window, in the level's pixels. A smaller one has too few edges.
_WIDTH = 24  # The level is that at which the PSF is no wider than this.
_REGIONS = 12  # About so many are tried, unless the user counts them.
# A region's own PSF gains a little merit by fitting its scene. A grid must gain more, on average:
# first in a quick trial of the corners, where a turn shows most, and then over the frame.
_IN_CORNERS, _WORTH = 0.02, 0.035
Place = tuple[int, ...]


def grid_of(pyramid: Pyramid, psf: Array, counts: Shape | None) -> Array | None:
    """(rows, columns, height, width), from the PSF of the whole in the picture's pixels. Without
    `counts` it chooses them, and gives None if one PSF will do."""
    reduction, shape = max(1, shapes.width(psf) / _WIDTH), pyramid.shape
    if is_open := counts is None:
        spacing = max(math.sqrt(math.prod(shape) / _REGIONS), 0.65 * _SIDE * reduction)
        counts = tuple(min(max(round(n / spacing), 1), 5) for n in shape)
        if min(counts) < 2:
            return None
    common, centres = shapes.enlarged(psf, 1 / reduction), region_centres(counts, shape)
    # The input is read here, since only one thread may read it.
    judges = {
        at: Judge(pyramid.level(reduction, _window(at, centres, shape, round(_SIDE * reduction))))
        for at in np.ndindex(*counts)
    }
    found: dict[Place, tuple[Array, float]] = {}

    def own(at: Place, steps: int = 3) -> tuple[Array, float]:
        """Its PSF, and the merit that it gains over the common one."""
        judge, near = judges[at], min(found, key=partial(math.dist, at), default=None)
        start = common if near is None else found[near][0]
        start = shapes.windowed(start, 0, judge.level.room)
        tried = [judge(psf) for psf in (common, start, search.stepped(judge.level, start, steps))]
        best = max(tried, key=lambda candidate: candidate.merit)
        return best.psf, best.merit - tried[0].merit

    def off_centre(at: Place) -> float:
        return round(math.dist(at, [(n - 1) / 2 for n in counts]), 3)

    rings = [
        [at for at in judges if off_centre(at) == r] for r in sorted({*map(off_centre, judges)})
    ]
    if is_open and _mean_gain(for_each(partial(own, steps=2), rings[-1], 10**7)) < _IN_CORNERS:
        return None
    for ring in rings:
        found |= zip(ring, for_each(own, ring, 10**7), strict=True)

    if is_open and _mean_gain(found.values()) < _WORTH:
        return None
    psfs = [
        shapes.centred(shapes.enlarged(found[at][0], reduction)) if found[at][1] else psf
        for at in judges
    ]
    side = max(max(each.shape) for each in psfs)
    return np.reshape([shapes.squared(each, side) for each in psfs], (*counts, side, side))


def _mean_gain(found: Iterable[tuple[Array, float]]) -> float:
    return float(np.mean([gain for _, gain in found]))


def _window(at: Place, centres: tuple[Array, ...], shape: Shape, side: int) -> tuple[slice, slice]:
    rows, columns = (
        slice(first := int(np.clip(axis[k] - side / 2, 0, max(n - side, 0))), min(first + side, n))
        for k, axis, n in zip(at, centres, shape, strict=True)
    )
    return rows, columns
