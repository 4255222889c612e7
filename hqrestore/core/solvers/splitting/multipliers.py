"""Each term's Lagrange multipliers p. At the minimiser they are its derivatives by K x."""

import math

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.multipliers import update_differences, update_residuals
from hqrestore.core.kernels.splitting import add_divergence
from hqrestore.core.kernels.threads import in_parts, sum_in_parts
from hqrestore.core.operators import Gradient
from hqrestore.core.terms import Term
from hqrestore.core.terms.likelihoods import OneSidedTerm


class DataMultipliers:
    """For weighted squares, which may be one-sided. The step d writes A d into `change`."""

    def __init__(self, term: Term, x: Array) -> None:
        shape, self._beta = term.operator.output_shape, term.beta
        self.values, self.change, self._residual = (vectors.zeros(shape, x.dtype) for _ in range(3))
        term.operator.forward_into(x, self._residual)
        if term.data is not None:
            self._residual -= term.data.reshape(shape)
        self._given = term.kernel_weights(x.dtype, (-1,))
        self._clipped = term.clipped if isinstance(term, OneSidedTerm) else np.empty(0, bool)

    def update(self, penalty: float, relaxation: float) -> float:
        """Returns the term's value at the picture."""
        arrays = self._given, self._clipped, self._residual, self.change, self.values
        arguments = self._beta, 1 / penalty, relaxation, *map(np.ravel, arrays)
        size = self.values.size
        cost: float = sum_in_parts(update_residuals, (vectors.blocks(size),), size, *arguments)
        return self._beta * cost


class GradientMultipliers:
    """For a potential of first differences. `curvatures` are as `Schedule.at` takes them."""

    def __init__(self, term: Term, x: Array) -> None:
        operator = term.operator
        assert isinstance(operator, Gradient)
        rows, width = math.prod(operator.sizes[:-1]), operator.sizes[-1]
        self._term, self._shape = term, (operator.channels, rows, width)
        self._values = vectors.zeros((operator.components, *self._shape), x.dtype)
        self._given = term.kernel_weights(x.dtype, (term.layout[0], rows, width))
        mixing = np.eye(operator.channels) if term.mixing is None else term.mixing
        self._factors = np.array([mixing / step for step in operator.spacing], x.dtype)
        self._following = operator.neighbouring_rows(1, wrap=operator.periodic)
        self._preceding, self._wrap = operator.neighbouring_rows(-1, wrap=True), operator.periodic
        self.curvatures = 0.0, 0.0

    def update(
        self, picture: Array, extrapolated: Array, penalty: float, relaxation: float
    ) -> float:
        """Returns the term's value at the picture."""
        term, groups = self._term, self._term.layout[0]
        numbers = term.potential.formula, term.beta, 1 / penalty, relaxation, self._given
        images = picture.reshape(self._shape), extrapolated.reshape(self._shape)
        geometry = self._following, self._factors, self._wrap, groups
        arguments = *numbers, *images, *geometry, self._values
        sums = sum_in_parts(update_differences, (4, self._shape[1]), picture.size, *arguments)
        cost, weight, weighted_energy, energy = sums
        mean = weight / (groups * math.prod(self._shape[1:]))
        at_edges = weighted_energy / energy if weighted_energy else mean
        self.curvatures = term.beta * at_edges, term.beta * mean
        return float(term.beta * cost)

    def adjoint_into(self, out: Array, *, add: bool) -> None:
        """Set `out` to Kᵀp, or add that to it."""
        arguments = self._values, self._preceding, self._factors, add, out.reshape(self._shape)
        in_parts(add_divergence, self._shape[1], out.size, *arguments)
