"""G x = x."""

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.base import Operator


class Identity(Operator):
    """With `multichannel`, a potential sees the norm over the first axis."""

    pixelwise = True

    def __init__(self, shape: Shape, *, multichannel: bool = False) -> None:
        self.input_shape = self.output_shape = tuple(shape)
        self.multichannel = multichannel
        self.channels = shape[0] if multichannel else 1

    def forward_into(self, x: Array, out: Array) -> None:
        vectors.copy(x, out)

    def add_adjoint(self, y: Array, out: Array) -> None:
        vectors.mix(1, y, 1, out)

    def power(self, grid: Grid) -> Array:
        return np.ones((), np.float32)

    def diagonal_in(self, basis: Basis) -> bool:
        return True
