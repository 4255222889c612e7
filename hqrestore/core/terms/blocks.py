"""How one layer of a filter bank is laid out for its kernels, and cut into blocks."""

import itertools
import math
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.banks import Matrices, Work, packed
from hqrestore.core.kernels.lanes import WIDTH
from hqrestore.core.operators.bank import FilterBank, Layer
from hqrestore.core.operators.separable import AxisFilter

_BLOCK_NUMBERS = 48_000  # In one work array. Smaller blocks spend more on their rings.

Block = tuple[Array, ...]  # Along each of three axes, where its patches start in the planes.


class Blocks:
    """A block has a ring of neighbouring patches for its pools, so it can be worked out alone.

    Blocks lie in `bands`, of which there is one or an even number. Bands that are not neighbours,
    even around a periodic edge, touch different samples, so threads can take them at once.
    """

    def __init__(
        self, bank: FilterBank, layer: Layer, dtype: np.dtype[Any], smoothing: Array | None
    ) -> None:
        self._dtype, missing = dtype, 3 - len(layer.sides)
        strides = np.cumprod([1, *bank.planes_shape[:0:-1]])[::-1]
        at_starts = np.ones(0 if smoothing is None else bank.planes_shape[1:], dtype)
        if smoothing is not None:
            middles = (slice(None, None, layer.stride),) * smoothing.ndim
            at_starts[np.ix_(*bank.corners(layer))] = smoothing[middles]
        self.matrices = _matrices(layer, strides, at_starts.ravel(), dtype)
        self._columns = len(layer.taps) * _rounded_up(layer.taps.shape[1])
        starts = [c * stride for c, stride in zip(bank.corners(layer), strides[1:], strict=True)]
        starts = [np.zeros(1, int)] * missing + starts
        self.patches = math.prod(map(len, starts))
        axes = sum(len(axis) > 1 for axis in starts)
        side = max(round((_BLOCK_NUMBERS / self._columns) ** (1 / max(axes, 1))), 12)
        counts = [math.ceil(len(axis) / side) for axis in starts]
        least_height = math.ceil(max(layer.sides) / layer.stride) + 2
        counts[1] = min(math.ceil(counts[1] / 4) * 4, len(starts[1]) // least_height // 2 * 2) or 1
        ring, cuts = int(layer.pooled), zip(starts, counts, strict=True)
        deep, down, across = (_cut(*cut, ring, bank.boundary) for cut in cuts)
        self.bands: list[list[Block]] = [list(itertools.product(deep, [d], across)) for d in down]
        self._rows = math.prod(max(map(len, parts)) for parts in (deep, down, across))
        self.idle: list[Work] = []  # A thread takes its work arrays from here, and puts them back.

    def new_work(self) -> Work:
        groups, taps = len(self.matrices.costs), _rounded_up(self.matrices.offsets.shape[1])
        widths = *[self._columns] * 3, groups, groups, taps
        return Work(
            np.zeros(self._rows, np.uint64),
            np.zeros(self._rows, self._dtype),
            np.zeros(3, np.int64),
            *(vectors.zeros((self._rows, width), self._dtype) for width in widths),
        )


def _cut(starts: Array, count: int, ring: int, boundary: str) -> list[Array]:
    """`count` runs of patches along an axis, each with `ring` more at either end."""
    if len(starts) == 1:
        return [starts]
    continued = starts[AxisFilter(len(starts), (1.0,), ring, ring, boundary).sources()]
    ends = np.arange(count + 1) * len(starts) // count
    return [continued[first : last + 2 * ring] for first, last in itertools.pairwise(ends)]


def _matrices(layer: Layer, strides: Array, smoothing: Array, dtype: np.dtype[Any]) -> Matrices:
    planes, filters, groups = layer.grouping.shape
    taps = layer.taps.reshape(planes, filters, -1)
    size, filters, groups = taps.shape[2], _rounded_up(filters), _rounded_up(groups)
    taps = _padded(taps, (planes, filters, _rounded_up(size)))
    grouping = _padded(layer.grouping, (planes, filters, groups)).reshape(-1, groups)
    offsets = np.tensordot(strides, np.indices((planes, *layer.sides)), 1).reshape(planes, -1)

    def aligned(values: Any) -> Array:
        copy = vectors.zeros(np.shape(values), dtype)
        copy[...] = values
        return copy

    return Matrices(
        filters=aligned([packed(plane.T[:size]) for plane in taps]),
        adjoints=aligned([packed(plane) for plane in taps]),
        offsets=offsets.astype(np.uint64),
        grouping=aligned(packed(grouping)),
        ungrouping=aligned(packed(grouping.T)),
        costs=aligned(_padded(layer.costs, (groups,))),
        smoothing=smoothing,
        pooled=layer.pooled,
    )


def _rounded_up(count: int) -> int:
    return math.ceil(count / WIDTH) * WIDTH


def _padded(values: Array, shape: Shape) -> Array:
    return np.pad(values, [(0, n - m) for n, m in zip(shape, values.shape, strict=True)])
