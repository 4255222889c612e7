"""A PSF for each region of the frame, each grown from that of a neighbour nearer the middle."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.threads import for_each
from hqrestore.errors import InputError
from hqrestore.forward.blur import region_centres
from hqrestore.inspect.psf.blind import search, shapes
from hqrestore.inspect.psf.blind.judge import Candidate, Judge, best_of
from hqrestore.inspect.psf.blind.pyramid import Pyramid

_SIDE = 208  # Of a region's window, in the level's pixels. A smaller one has too few edges.
_WIDTH = 24  # The level is that at which the PSF is no wider than this.
_REGIONS = 12  # About so many are tried, unless the user counts them.
# A region's own PSF gains a little merit by fitting its scene. A grid must gain more, on average:
# first in a quick trial of the corners, where a turn shows most, and then over the frame.
_IN_CORNERS, _WORTH = 0.02, 0.035
# If one region's agreement is clear, those with under this share of it are searched afresh.
_CLEAR, _STUCK = 0.25, 0.6
_WORK = 10**7  # As `for_each` counts it: each region repays a thread.
_NEIGHBOURLY = 0.8  # The least likeness of neighbours.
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
    found: dict[Place, Candidate] = {}

    def own(at: Place, steps: int = 3) -> Candidate:
        judge, near = judges[at], min(found, key=partial(math.dist, at), default=None)
        start = shapes.windowed(common if near is None else found[near].psf, 0, judge.level.room)
        tried = map(judge, (start, search.stepped(judge.level, start, steps)))
        # A blank region agrees with nothing, and keeps the common PSF.
        return best_of([judge(common), *(each for each in tried if each.agreement > 0)])

    def mean_gain(tried: Iterable[Candidate], places: list[Place]) -> float:
        pairs = zip(tried, places, strict=True)
        return float(np.mean([each.merit - judges[at](common).merit for each, at in pairs]))

    def off_centre(at: Place) -> float:
        return round(math.dist(at, [(n - 1) / 2 for n in counts]), 3)

    rings = [
        [at for at in judges if off_centre(at) == r] for r in sorted({*map(off_centre, judges)})
    ]
    corners = rings[-1]
    if (
        is_open
        and mean_gain(for_each(partial(own, steps=2), corners, _WORK), corners) < _IN_CORNERS
    ):
        return None
    for ring in rings:
        found |= zip(ring, for_each(own, ring, _WORK), strict=True)
    if is_open and mean_gain(found.values(), [*found]) < _WORTH:
        return None
    best = max(each.agreement for each in found.values())
    stuck = [at for at in found if best > _CLEAR and found[at].agreement < _STUCK * best]
    for at, fresh in zip(
        stuck, for_each(lambda at: _afresh(judges[at]), stuck, _WORK), strict=True
    ):
        found[at] = best_of(
            [found[at], *(each for each in fresh if each.agreement > _STUCK * _CLEAR)]
        )
    full_size = (shapes.enlarged(found[at].psf, reduction) for at in judges)
    psfs = [shapes.centred(shapes.balanced(each)) for each in full_size]
    side = max(max(each.shape) for each in psfs)
    return np.reshape([shapes.squared(each, side) for each in psfs], (*counts, side, side))


def is_abrupt(grid: Array) -> bool:
    """Whether two neighbours are so unlike that their blend is the PSF of no place between them."""
    pairs = (pair for line in (*grid, *grid.swapaxes(0, 1)) for pair in pairwise(line))
    return any(shapes.likeness(*pair) < _NEIGHBOURLY for pair in pairs)


def _afresh(judge: Judge) -> list[Candidate]:
    """What a search of this window alone finds, if it can be searched."""
    level = judge.level
    with suppress(InputError):
        pyramid = Pyramid(lambda window: level.values[window][None], level.values.shape, level.room)
        found = search.search(pyramid, lambda done: None)[-1]
        return [judge(shapes.enlarged(found.psf, found.level.reduction))]
    return []


def _window(at: Place, centres: tuple[Array, ...], shape: Shape, side: int) -> tuple[slice, slice]:
    rows, columns = (
        slice(first := int(np.clip(axis[k] - side / 2, 0, max(n - side, 0))), min(first + side, n))
        for k, axis, n in zip(at, centres, shape, strict=True)
    )
    return rows, columns
