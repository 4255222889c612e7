"""The workspace for a plain sum of squares, whose weights are all 2β and need no array."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.workspace import Workspace


class QuadraticWorkspace(Workspace):
    """Keeps the scaled residual 2β (G x − data), which is ready for the adjoint, and 2β G·step."""

    def __init__(self, term: TermDefinition, dtype: np.dtype[Any]) -> None:
        self._operator, self.mean_weight = term.operator, 2 * term.beta
        self._data = None if term.data is None else np.require(term.data, dtype, ["C", "W", "A"])
        shape = term.operator.output_shape
        self._residual, self._work, self._step = (vectors.zeros(shape, dtype) for _ in range(3))
        self._step_energy = self._residual_energy = 0.0

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        if not advanced:
            self._operator.forward_into(x, self._residual)
            if self._data is not None:
                vectors.mix(-1, self._data, 1, self._residual)
            vectors.scale(self._residual, self.mean_weight)
            self._residual_energy = vectors.dot(self._residual, self._residual)
        self._operator.add_adjoint(self._residual, gradient)
        return self._residual_energy / (2 * self.mean_weight)

    def add_product(self, v: Array, out: Array) -> None:
        self._operator.forward_into(v, self._work)
        vectors.scale(self._work, self.mean_weight)
        self._operator.add_adjoint(self._work, out)

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        self._operator.forward_into(direction, self._work)
        dd, ds = vectors.dots(self._work, self._work, self._step)
        return self.mean_weight * dd, ds, self._step_energy / self.mean_weight

    def advance(self, a: float, b: float) -> None:
        sums = vectors.advance(a * self.mean_weight, self._work, b, self._step, self._residual)
        self._step_energy, _, self._residual_energy = sums

    def replace_step(self, step: Array) -> None:
        self._operator.forward_into(step, self._step)
        vectors.scale(self._step, self.mean_weight)
        self._step_energy = vectors.dot(self._step, self._step)
