"""The noise level, from the finest detail of the calmest blocks.

White noise gives every coefficient of an orthonormal transform the same variance, independently.
So blocks can be picked by their coarse coefficients, which show the picture, without biasing the
fine ones. After Ponomarenko and others' estimator, with weights and gaps added.
"""

import math
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.transforms import cosine_matrix
from hqrestore.forward.mri.kspace import KSpaceSampling
from hqrestore.inspect.clipping import at_extremes
from hqrestore.problem import Problem

_BLOCK_SIZE = 64
_MOST_BLOCKS, _MOST_WEIGHTED_BLOCKS = 4096, 1024  # A weighted block needs a basis of its own.
# Each band of brightness needs calm blocks of its own, so those are smaller and more.
_BANDS, _MOST_BAND_BLOCKS, _BAND_SIDES = 16, 20_000, {1: 8, 2: 6, 3: 4}
_CALM_SHARE = 0.1
_ENOUGH_COEFFICIENTS = 2000
_MOST_TIES = 0.6  # A block with more equal neighbours than this was painted flat or clipped.
# In a drawing, so many blocks are blank. Most others are so much paper, with ink so bold.
_LEAST_BLANK, _LEAST_PAPER, _BOLD = 0.1, 0.25, 0.3
_MEDIAN_OF_NORMAL = 0.6745  # Of |z| for a standard normal z.


def estimate_sigma(problem: Problem, *, roughly: bool = False) -> float:
    """The standard deviation of the noise in a sample of weight 1, or 0 if none shows."""
    if isinstance(problem.forward, KSpaceSampling):
        return _robust_deviation(problem.forward.pure_noise(problem.data))
    most = (
        _MOST_BLOCKS if problem.weights is None else _MOST_WEIGHTED_BLOCKS // (8 if roughly else 1)
    )
    return _white_level(problem.data, problem.weights, problem.clipped, most)


def sigma_of(picture: Array) -> float:
    """The same for a plain picture, with NaN where nothing was measured."""
    known = np.isfinite(picture)[None]
    weights = None if known.all() else known.astype(np.float32)
    return _white_level(np.where(known, picture, 0), weights, None, _MOST_WEIGHTED_BLOCKS)


def variance_by_level(problem: Problem) -> tuple[float, Array, Array]:
    """The darkest block's level. Then, for bands of levels, the mean level and the noise's variance
    in the calmest blocks of each."""
    data = problem.data
    window = (1, *(min(_BAND_SIDES.get(data.ndim - 1, 2), n) for n in data.shape[1:]))
    places = tuple(n - side + 1 for n, side in zip(data.shape, window, strict=True))
    draws = np.random.default_rng(0).integers(math.prod(places), size=_MOST_BAND_BLOCKS)
    at, axes = np.unravel_index(np.unique(draws), places), tuple(range(1, data.ndim + 1))
    blocks = sliding_window_view(data, window)[at].astype(float)
    blocks = blocks[sliding_window_view(problem.measured, window)[at].all(axes)]
    if not blocks.size or not np.ptp(blocks, axes).any():
        return 0.0, np.empty(0), np.empty(0)
    energies = np.square(blocks.reshape(len(blocks), -1) @ _cosines(window))[:, 1:]
    order = np.indices(window).sum(axis=0).ravel()[1:]
    fine, levels = order >= np.median(order), blocks.mean(axes)
    variances, activity = energies[:, fine].mean(axis=1), energies[:, ~fine].sum(axis=1)
    # Bands of equal count alone would all fall in the background of a sparse picture.
    steps = np.linspace(0, 1, _BANDS // 2)
    edges = np.unique([np.quantile(levels, steps), levels.min() + np.ptp(levels) * steps])
    bands, points = np.digitize(levels, edges[1:-1]), []
    for band in np.unique(bands):
        members = np.flatnonzero(bands == band)
        if len(members) >= min(20, len(levels) // _BANDS):
            calm = members[
                np.argsort(activity[members], kind="stable")[: max(len(members) // 6, 10)]
            ]
            points.append((levels[calm].mean(), variances[calm].mean()))
    table = np.array(points)
    return float(levels.min()), table[:, 0], table[:, 1]


def _white_level(data: Array, weights: Array | None, clipped: Array | None, most: int) -> float:
    shape = _block_shape(data.shape[1:])
    index = _block_index(data.shape, shape, most)
    blocks = data.take(index)
    known = np.ones(blocks.shape, bool) if weights is None else weights.take(index) > 0
    usable = _shows_noise(blocks, known, False if clipped is None else clipped.take(index))
    if not usable.any() or (data.ndim > 2 and _is_drawn(blocks[known.all(axis=1)])):
        return 0.0
    block_weights = None if weights is None else weights.take(index[usable]).astype(float)
    coefficients = _coefficients(blocks[usable].astype(float), block_weights, shape)
    # A block has as many real coefficients as known samples. Without gaps, one row serves them all.
    counts = (known[:1] if weights is None else known[usable]).sum(axis=1)
    activity, fine = _split(coefficients, counts)
    wanted = max(
        _CALM_SHARE * len(fine), min(_ENOUGH_COEFFICIENTS / fine.sum(1).mean(), len(fine) / 2)
    )
    calm = np.argsort(activity, kind="stable")[: math.ceil(wanted)]
    return _robust_deviation(coefficients[calm][fine[calm]])


def _split(coefficients: Array, counts: Array) -> tuple[Array, Array]:
    """Each block's mean square of its coarse coefficients, and which are its fine ones."""
    rank = np.arange(coefficients.shape[1])
    fine = (rank >= np.ceil(0.6 * counts - 0.5)[:, None]) & (rank < counts[:, None])
    coarse = (rank > 0) & (rank < counts[:, None]) & ~fine
    shares = coarse / np.maximum(coarse.sum(axis=1, keepdims=True), 1)
    return np.vecdot(coefficients**2, shares), np.broadcast_to(fine, coefficients.shape)


def _robust_deviation(values: Array) -> float:
    """The root mean square within three deviations as the median gives them. It is steadier than
    the median alone."""
    sizes = np.abs(values)
    kept = sizes[sizes <= 3 * np.median(sizes) / _MEDIAN_OF_NORMAL]
    return float(np.sqrt(np.mean(kept**2)) / 0.9866)  # What that cut leaves of a normal's.


def _block_shape(sizes: Shape) -> Shape:
    """As near a cube as the sizes allow. A signal's blocks are short, to fit between its steps."""
    most = _BLOCK_SIZE if sum(n > 1 for n in sizes) > 1 else _BLOCK_SIZE // 8
    shape = [1] * len(sizes)
    for done, axis in enumerate(np.argsort(sizes, kind="stable")):
        side = round((most / math.prod(shape)) ** (1 / (len(sizes) - done)))
        shape[axis] = min(side, sizes[axis])
    return tuple(shape)


def _block_index(sizes: Shape, shape: Shape, most: int) -> Array:
    """(blocks, samples) of the flat data: blocks that overlap by half, or a sample of them."""
    shape = (1, *shape)
    strides = [max(side // 2, 1) for side in shape]
    places = [(n - side) // step + 1 for n, side, step in zip(sizes, shape, strides, strict=True)]
    count = math.prod(places)
    chosen = np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
    corners = np.multiply(np.unravel_index(chosen, places), np.reshape(strides, (-1, 1)))
    offsets = np.indices(shape).reshape(len(shape), -1)
    starts, steps = (np.ravel_multi_index(tuple(at), sizes) for at in (corners, offsets))
    return np.asarray(np.add.outer(starts, steps))


def _shows_noise(blocks: Array, known: Array, clipped: Array | bool) -> Array:
    """Which blocks have samples enough, and are neither flat nor, if it can be helped, clipped."""
    pairs = known[:, 1:] & known[:, :-1]
    ties = (pairs & (blocks[:, 1:] == blocks[:, :-1])).sum(axis=1)
    usable = (known.sum(axis=1) > 2) & (ties <= _MOST_TIES * pairs.sum(axis=1))
    if not usable.any():
        return np.asarray(usable)
    unclipped = usable & ((at_extremes(blocks, known) | clipped).sum(axis=1) < 2)
    return np.asarray(unclipped if unclipped.sum() > 0.05 * usable.sum() else usable)


def _is_drawn(blocks: Array) -> bool:
    """Whether these are blocks of ink on exactly flat paper, which no noise allows. Beside a blank
    margin it is otherwise: few of the blocks that are not blank hold any of its value."""
    spans = np.ptp(blocks, axis=1)
    blank, marked = blocks[spans == 0, 0], blocks[spans > 0]
    if len(blank) < _LEAST_BLANK * len(blocks) or not len(marked):
        return False
    has_paper = np.isin(marked, blank).mean(axis=1) > _LEAST_PAPER
    return bool(np.mean(has_paper & (spans[spans > 0] > _BOLD * spans.max())) > 0.5)


def _cosines(shape: Shape) -> Array:
    return np.asarray(reduce(np.kron, [cosine_matrix(side).T for side in shape]))


def _coefficients(blocks: Array, block_weights: Array | None, shape: Shape) -> Array:
    """Each block in a cosine basis, coarse to fine.

    Under uneven weights the basis is made orthonormal again on the block's measured samples.
    """
    frequency = reduce(np.add.outer, [(np.arange(side) / side) ** 2 for side in shape])
    basis = _cosines(shape)[:, np.argsort(frequency.ravel(), kind="stable")]
    if block_weights is None:
        return np.asarray((blocks - blocks[:, :1]) @ basis)
    level = np.average(blocks, axis=1, weights=block_weights, keepdims=True)
    scaled = (blocks - level) * np.sqrt(block_weights)
    coefficients = scaled @ basis
    uneven = np.ptp(block_weights, axis=1) > 0
    if uneven.any():
        measured_first = np.argsort(block_weights[uneven] == 0, axis=1, kind="stable")
        columns = np.dstack([np.sqrt(block_weights[uneven, :, None]) * basis, scaled[uneven]])
        columns = np.take_along_axis(columns, measured_first[..., None], axis=1)
        coefficients[uneven] = np.asarray(np.linalg.qr(columns, mode="r"))[..., -1]
    return np.asarray(coefficients)
