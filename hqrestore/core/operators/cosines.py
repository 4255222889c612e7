"""The filter bank of the dct prior."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.cosines import TAPS
from hqrestore.core.kernels.transforms import Basis, Grid, cosine_matrix
from hqrestore.core.operators.base import Operator
from hqrestore.core.operators.separable import AxisFilter, Separable

_SLOPE = 0.5


def block_shape(sizes: Shape) -> Shape:
    """The sides of the blocks of a picture with these axes, channels not among them."""
    side = TAPS if sum(n > 1 for n in sizes) < 3 else 3
    return tuple(side if n > 1 or axis == len(sizes) - 1 else 1 for axis, n in enumerate(sizes))


class Band(NamedTuple):
    """The filters that agree on every axis but the last."""

    across: Separable  # Filters the leading axes, and continues the last one past its ends.
    taps: Array  # (filters, TAPS), along the last axis.


class CosineBank(Operator):
    """Every coefficient but the mean of the cosine transform of the block around each sample.

    x is (channels, *axes). Blocks are 4 samples a side, or 3 in a stack. Each filter is scaled by
    a power of its frequency, which evens out the sizes of a natural picture's coefficients.
    """

    multichannel = True

    def __init__(
        self, shape: Shape, *, periodic: bool = False, spacing: Sequence[float] | None = None
    ) -> None:
        self.input_shape, self.channels, sizes = tuple(shape), shape[0], shape[1:]
        self.boundary = "periodic" if periodic else "reflect"
        self.basis = Basis.FOURIER if periodic else Basis.COSINE
        sides = block_shape(sizes)
        cosines = [cosine_matrix(n) for n in sides]
        steps = zip(sides, spacing or (1,) * len(sizes), strict=True)
        squares = reduce(np.add.outer, [(np.arange(n) / (n * step)) ** 2 for n, step in steps])
        gains = np.sqrt(squares) ** _SLOPE
        along = np.pad(cosines[-1], [(0, 0), (TAPS - sides[-1], 0)])
        self.bands = []
        for index in np.ndindex(*sides[:-1]):
            leading = [self._centred(sizes[a], cosines[a][k]) for a, k in enumerate(index)]
            continued = AxisFilter(sizes[-1], (1.0,), TAPS // 2, (TAPS - 1) // 2, self.boundary)
            taps = (gains[index][:, None] * along)[gains[index] > 0]
            self.bands.append(Band(Separable([AxisFilter(shape[0]), *leading, continued]), taps))
        self._filters = [
            Separable([*band.across.filters[:-1], self._centred(sizes[-1], taps)])
            for band in self.bands
            for taps in band.taps
        ]
        self.components = len(self._filters)
        self.output_shape = (self.components, *shape)

    def _centred(self, size: int, taps: Array) -> AxisFilter:
        return AxisFilter(size, taps, len(taps) // 2, (len(taps) - 1) // 2, self.boundary)

    def forward_into(self, x: Array, out: Array) -> None:
        for component, plane in zip(self._filters, out, strict=True):
            component.forward_into(x, plane)

    def add_adjoint(self, y: Array, out: Array) -> None:
        for component, plane in zip(self._filters, y, strict=True):
            component.add_adjoint(plane, out)

    def power(self, grid: Grid) -> Array:
        return np.asarray(sum(component.power(grid) for component in self._filters))
