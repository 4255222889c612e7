"""A PSF for each region of the frame: those of a camera that turns, or else each one's own."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.threads import for_each
from hqrestore.errors import InputError
from hqrestore.forward.blur import region_centres
from hqrestore.inspect.psf.blind import search, shapes
from hqrestore.inspect.psf.blind.judge import Candidate, Judge, best_of
from hqrestore.inspect.psf.blind.pyramid import Pyramid
from hqrestore.inspect.psf.blind.turning import Poses

_SIDE = 180  # Of a region's window, in the level's pixels. A smaller one has too few edges.
_WIDTH = 24  # The level is that at which the PSF is no wider than this.
_REGIONS = 12  # About so many are tried, unless the user counts them.
# The mean merit that a turn must gain over one PSF, and that each region's own PSF must gain over
# either. Those gain some by fitting their scenes.
_AS_A_TURN, _EACH_ITS_OWN = 0.015, 0.05
# If one region's agreement is clear, those with under this share of it are searched afresh.
_CLEAR, _STUCK = 0.25, 0.6
_WORK = 10**7  # Large enough for `for_each` to give each region a thread.


class _Windows:
    """A window around each region's centre, at one level of the pyramid."""

    def __init__(self, pyramid: Pyramid, counts: Shape, side: int, reduction: float) -> None:
        sizes = np.minimum(side, pyramid.shape)
        firsts = (_centres(counts, pyramid.shape) - sizes / 2).clip(0, pyramid.shape - sizes)
        # The input is read here, since only one thread may read it.
        windows = (np.s_[i : i + sizes[0], j : j + sizes[1]] for i, j in firsts.astype(int))
        self.judges = [Judge(pyramid.level(reduction, window)) for window in windows]
        self.places = _places(firsts + sizes / 2, pyramid.shape)

    def judged(self, psfs: list[Array]) -> list[Candidate]:
        return for_each(lambda k: self.judges[k](psfs[k]), range(len(psfs)), _WORK)

    def followed(self, poses: Poses, rounds: int) -> Poses:
        """Each round takes a step in every window, and fits the cloud to all of them."""
        weights = np.sqrt([judge.level.energy for judge in self.judges])
        for _ in range(rounds):
            pairs = list(zip(self.judges, poses.psfs(self.places), strict=True))
            psfs = for_each(lambda pair: _stepped(*pair, 1), pairs, _WORK)
            poses = poses.fitted(self.places, psfs, weights)
        return poses


def grid_of(pyramid: Pyramid, psf: Array, counts: Shape | None, seems_sharp: bool) -> Array | None:
    """(rows, columns, height, width), from the PSF of the whole in the picture's pixels. Without
    `counts` it chooses them, and gives None if one PSF will do. A picture that seems sharp can only
    get the grid of a turn, which leaves the part around its pivot sharp."""
    reduction, shape = max(1, shapes.width(psf) / _WIDTH), pyramid.shape
    if is_open := counts is None:
        spacing = max(math.sqrt(math.prod(shape) / _REGIONS), 0.75 * _SIDE * reduction)
        counts = tuple(min(max(round(n / spacing), 1), 5) for n in shape)
        if min(counts) < 2:
            return None
    side, common = round(_SIDE * reduction), shapes.enlarged(psf, 1 / reduction).astype(np.float32)
    levels = [_Windows(pyramid, counts, side, reduction * 2 ** (k / 2)) for k in range(4)]
    windows, count = levels[0], math.prod(counts)
    # A start at the coarsest level mends a wrong common PSF, but may also lose a right one.
    starts = (_grown(levels[first:0:-1], common) for first in (2, 3))
    poses = max(starts, key=lambda each: _merit(windows.judged(each.psfs(windows.places))))
    poses = windows.followed(poses, 3)
    turned = windows.judged(poses.psfs(windows.places))
    shared = (windows.judged([each] * count) for each in (common, *poses.psfs(np.zeros((1, 2)))))
    rigid = max(shared, key=_merit)
    if is_turn := _merit(turned) > _merit(rigid) + _AS_A_TURN:
        rigid = turned
    agreement = float(np.mean([each.agreement for each in turned]))
    psfs = poses.psfs(_places(_centres(counts, shape), shape))
    turn = _grid(psfs, counts, reduction) if is_turn else None
    if seems_sharp:
        return turn if agreement > 0 else None
    own = for_each(lambda k: _own(windows.judges[k], rigid[k]), range(count), _WORK)
    if _merit(own) < _merit(rigid) + _EACH_ITS_OWN and (is_turn or is_open):
        return turn
    best = max(each.agreement for each in own)
    stuck = [k for k, each in enumerate(own) if best > _CLEAR and each.agreement < _STUCK * best]
    afresh = for_each(lambda k: _afresh(windows.judges[k]), stuck, _WORK)
    for k, fresh in zip(stuck, afresh, strict=True):
        own[k] = best_of([own[k], *(each for each in fresh if each.agreement > _STUCK * _CLEAR)])
    return _grid([each.psf for each in own], counts, reduction)


def _afresh(judge: Judge) -> list[Candidate]:
    """What a search of this window alone finds, if it can be searched."""
    level = judge.level
    with suppress(InputError):
        pyramid = Pyramid(lambda window: level.values[window][None], level.values.shape, level.room)
        found = search.search(pyramid, lambda done: None)[-1]
        return [judge(shapes.enlarged(found.psf, found.level.reduction))]
    return []


def _grown(levels: list[_Windows], common: Array) -> Poses:
    """From the common PSF through these levels, for the level that follows them."""
    ratio = 2 ** (-len(levels) / 2)
    side = int((1.3 * max(shapes.width(common), 12) + 16) * ratio) | 1
    poses = Poses.around(shapes.enlarged(common, ratio), side)
    for windows in levels:
        poses = windows.followed(poses, 4).enlarged(math.sqrt(2))
    return poses


def _own(judge: Judge, start: Candidate) -> Candidate:
    """A blank region agrees with nothing, and keeps the PSF that it started from."""
    found = judge(_stepped(judge, start.psf, 2))
    return best_of([start, found]) if found.agreement > 0 else start


def _stepped(judge: Judge, psf: Array, steps: int) -> Array:
    return search.stepped(judge.level, shapes.windowed(psf, 0, judge.level.room), steps)


def _merit(candidates: Iterable[Candidate]) -> float:
    return float(np.mean([each.merit for each in candidates]))


def _centres(counts: Shape, shape: Shape) -> Array:
    return np.stack(np.meshgrid(*region_centres(counts, shape), indexing="ij"), -1).reshape(-1, 2)


def _places(pixels: Array, shape: Shape) -> Array:
    return np.asarray((2 * pixels - shape) / math.hypot(*shape))


def _grid(psfs: list[Array], counts: Shape, reduction: float) -> Array:
    psfs = [shapes.centred(shapes.balanced(shapes.enlarged(each, reduction))) for each in psfs]
    side = max(max(each.shape) for each in psfs)
    return np.reshape([shapes.squared(each, side) for each in psfs], (*counts, side, side))
