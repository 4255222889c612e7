"""The noise level, from the finest detail of the calmest blocks.

White noise gives every coefficient of an orthonormal transform the same variance, independently.
So blocks can be picked by their coarse coefficients, which show the picture, without biasing the
fine ones. After Ponomarenko and others' estimator, with weights and gaps added.
"""

import math
from functools import reduce

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.transforms import cosine_matrix
from hqrestore.problem import Problem

_BLOCK_SIZE = 64
_MOST_BLOCKS, _MOST_WEIGHTED_BLOCKS = 4096, 1024  # A weighted block needs a basis of its own.
_CALM_SHARE = 0.1
_ENOUGH_COEFFICIENTS = 2000
_MOST_TIES = 0.6  # A block with more equal neighbours than this was painted flat or clipped.
_MEDIAN_OF_NORMAL = 0.6745  # Of |z| for a standard normal z.


def estimate_sigma(problem: Problem) -> float:
    """The standard deviation of the noise in a sample of weight 1, or 0 if none shows."""
    data, weights = problem.data, problem.weights
    if (noise := problem.forward.pure_noise(data)) is not None:
        return robust_deviation(noise)
    shape = _block_shape(data.shape[1:])
    index = _block_index(
        data.shape, shape, _MOST_BLOCKS if weights is None else _MOST_WEIGHTED_BLOCKS
    )
    blocks = data.take(index)
    known = np.ones(blocks.shape, bool) if weights is None else weights.take(index) > 0
    clipped = False if problem.clipped is None else problem.clipped.take(index)
    usable = _shows_noise(blocks, known, clipped)
    if not usable.any():
        return 0.0
    block_weights = None if weights is None else weights.take(index[usable]).astype(float)
    coefficients = _coefficients(blocks[usable].astype(float), block_weights, shape)
    # A block has as many real coefficients as known samples. Without gaps, one row serves them all.
    counts = (known[:1] if weights is None else known[usable]).sum(axis=1)
    rank = np.arange(coefficients.shape[1])
    fine = (rank >= np.ceil(0.6 * counts - 0.5)[:, None]) & (rank < counts[:, None])
    coarse = (rank > 0) & (rank < counts[:, None]) & ~fine
    shares = coarse / np.maximum(coarse.sum(axis=1, keepdims=True), 1)
    activity, fine = np.vecdot(coefficients**2, shares), np.broadcast_to(fine, coefficients.shape)
    wanted = max(
        _CALM_SHARE * len(fine), min(_ENOUGH_COEFFICIENTS / fine.sum(1).mean(), len(fine) / 2)
    )
    calm = np.argsort(activity, kind="stable")[: math.ceil(wanted)]
    return robust_deviation(coefficients[calm][fine[calm]])


def robust_deviation(values: Array) -> float:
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
    values = blocks if known.all() else blocks[known]
    extreme = known & ((blocks == values.min()) | (blocks == values.max()))
    unclipped = usable & ((extreme | clipped).sum(axis=1) < 2)
    return np.asarray(unclipped if unclipped.sum() > 0.05 * usable.sum() else usable)


def _coefficients(blocks: Array, block_weights: Array | None, shape: Shape) -> Array:
    """Each block in a cosine basis, coarse to fine.

    Under uneven weights the basis is made orthonormal again on the block's measured samples.
    """
    cosines = reduce(np.kron, [cosine_matrix(side).T for side in shape])
    frequency = reduce(np.add.outer, [(np.arange(side) / side) ** 2 for side in shape])
    basis = cosines[:, np.argsort(frequency.ravel(), kind="stable")]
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
