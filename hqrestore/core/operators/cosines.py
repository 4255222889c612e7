"""The filter bank of the dct prior."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from hqrestore.arrays import Shape
from hqrestore.core.kernels.transforms import cosine_matrix
from hqrestore.core.operators.bank import FilterBank, Layer

_SLOPE = 0.5


def block_shape(sizes: Shape) -> Shape:
    """The sides of the blocks of a picture with these axes, channels not among them."""
    side = 4 if sum(n > 1 for n in sizes) < 3 else 3
    return tuple(side if n > 1 or axis == len(sizes) - 1 else 1 for axis, n in enumerate(sizes))


def cosine_bank(
    shape: Shape, *, periodic: bool = False, spacing: Sequence[float] | None = None
) -> FilterBank:
    """Every coefficient but the mean of the cosine transform of the block around each sample.

    x is (channels, *axes). Blocks are 4 samples a side, or 3 in a stack. Each filter is scaled by
    a power of its frequency, which evens out the sizes of a natural picture's coefficients. It has
    a group of its own, which takes in all channels and is the mean over 3 samples a side.
    """
    sides = block_shape(shape[1:])
    steps = zip(sides, spacing or (1,) * len(sides), strict=True)
    squares = reduce(np.add.outer, [(np.arange(n) / (n * step)) ** 2 for n, step in steps])
    cosines = reduce(np.kron, map(cosine_matrix, sides))
    taps = (np.sqrt(squares).reshape(-1, 1) ** _SLOPE * cosines)[1:].reshape(-1, *sides)
    layer = Layer(
        taps=np.stack([taps] * shape[0]),
        grouping=np.stack([np.eye(len(taps))] * shape[0]),
        costs=np.ones(len(taps)),
        pooled=True,
    )
    return FilterBank(shape, [layer], periodic=periodic)
