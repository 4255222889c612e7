"""Small parts of a large picture that stand for all of it."""

import math

import numpy as np

from hqrestore.arrays import Shape
from hqrestore.files.windows import Window, whole
from hqrestore.problem import Problem

_MOST_CANDIDATES = 256
_SAMPLES_IN_A_CANDIDATE = 4096


def representative_windows(problem: Problem, size: int = 256**2, count: int = 4) -> list[Window]:
    """Up to `count` windows for `Problem.crop`, with about `size` samples of a channel together.

    Windows grow, and become fewer, to hold a large PSF. A picture not much larger than they are
    is its own only window. Otherwise candidates are ranked by their detail and cut into groups of
    equal size, and each group sends the member nearest to its mean.
    """
    sizes = problem.data.shape[1:]
    shape = _window_shape(sizes, problem.local.core_reach, size / count)
    count = min(count, max(round(size / math.prod(shape)), 1))
    if 2 * max(count * math.prod(shape), size) > math.prod(sizes):
        return [whole(sizes)]
    windows = _candidates(sizes, shape)
    detail, known = np.array([_detail(problem, window) for window in windows]).T
    ranked = np.argsort(detail, kind="stable")
    ranked = ranked[known[ranked] >= known.max() / 2]
    # An empty background has no say: any weight serves it.
    ranked = ranked[detail[ranked] > 0] if detail[ranked].any() else ranked
    groups = np.array_split(ranked, min(count, len(ranked)))
    return [windows[g[np.argmin(np.abs(detail[g] - detail[g].mean()))]] for g in groups]


def _window_shape(sizes: Shape, reach: Shape, size: float) -> Shape:
    """Near a cube, but four times as long as the PSF on each axis."""
    shape = [1] * len(sizes)
    for done, axis in enumerate(np.argsort(sizes, kind="stable")):
        side = round((size / math.prod(shape)) ** (1 / (len(sizes) - done)))
        shape[axis] = min(max(side, 4 * reach[axis]), sizes[axis])
    return tuple(shape)


def _candidates(sizes: Shape, shape: Shape) -> list[Window]:
    places = [math.ceil(2 * n / side) - 1 for n, side in zip(sizes, shape, strict=True)]
    while math.prod(places) > _MOST_CANDIDATES:
        places[np.argmax(places)] = max(places) * 3 // 4
    axes = [
        [slice(first, first + side) for first in np.linspace(0, n - side, k, dtype=int).tolist()]
        for n, side, k in zip(sizes, shape, places, strict=True)
    ]
    return [tuple(a[i] for a, i in zip(axes, at, strict=True)) for at in np.ndindex(*places)]


def _detail(problem: Problem, window: Window) -> tuple[float, float]:
    """The mean difference between samples a few apart, and the share that was measured."""
    part = problem.data[(slice(None), *window)]
    stride = max(round((part[0].size / _SAMPLES_IN_A_CANDIDATE) ** (1 / len(window))), 1)
    sparse = (slice(None), *(slice(w.start, w.stop, stride) for w in window))
    values = problem.data[sparse].astype(float)
    known = values.ravel() if problem.weights is None else values[problem.weights[sparse] > 0]
    steps, share = np.abs(np.diff(known)), known.size / values.size
    if steps.size < 8:
        return 0.0, share
    # The largest are left out, so that a hot pixel moves no window.
    rank = int(0.99 * (steps.size - 1))
    return float(np.minimum(steps, np.partition(steps, rank)[rank]).mean()), share
