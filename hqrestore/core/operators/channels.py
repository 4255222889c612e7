"""One operator for each channel."""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.base import Operator


class PerChannel(Operator):
    """(G x)[k] = G_k x[k]. The operators share their shapes; one may serve several channels."""

    multichannel = True

    def __init__(self, operators: Sequence[Operator]) -> None:
        self.operators = tuple(operators)
        self.input_shape = (len(operators), *operators[0].input_shape)
        self.output_shape = (len(operators), *operators[0].output_shape)
        self.pixelwise = all(operator.pixelwise for operator in operators)
        self.has_margin = operators[0].has_margin
        bases = {operator.basis for operator in operators}
        self.basis = bases.pop() if len(bases) == 1 else Basis.FOURIER

    def forward_into(self, x: Array, out: Array) -> None:
        for k, operator in enumerate(self.operators):
            operator.forward_into(x[k], out[k])

    def add_adjoint(self, y: Array, out: Array) -> None:
        for k, operator in enumerate(self.operators):
            operator.add_adjoint(y[k], out[k])

    def power(self, grid: Grid) -> Array | None:
        if len(set(self.operators)) == 1:
            return self.operators[0].power(grid)
        powers = [operator.power(grid) for operator in self.operators]
        known = [power for power in powers if power is not None]
        return np.stack(known) if len(known) == len(powers) else None

    def diagonal_in(self, basis: Basis) -> bool:
        return all(operator.diagonal_in(basis) for operator in self.operators)
