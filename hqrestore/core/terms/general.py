"""The workspaces for any operator. They keep t = G x − data, and update it from G·step."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.curvature import probe_vectors, scale_vectors
from hqrestore.core.kernels.threads import in_parts, sum_in_parts
from hqrestore.core.kernels.weights import weigh_for_newton, weigh_values
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.workspace import Curvature, Workspace


class GeneralWorkspace(Workspace):
    """For any potential and weights."""

    def __init__(self, term: TermDefinition, dtype: np.dtype[Any], curvature: Curvature) -> None:
        groups, _, count = term.layout
        self._operator, self._formula, self._beta = term.operator, term.potential.formula, term.beta
        self._data = None if term.data is None else np.require(term.data, dtype, ["C", "W", "A"])
        self._given = term.kernel_weights(dtype, (groups, count))
        self._values, self._work, self._step = (vectors.zeros(term.layout, dtype) for _ in range(3))
        self._weights = self._majorant = np.empty((groups, count), dtype)
        if curvature.constant is not None:
            self._majorant = np.full((groups, count), term.beta * curvature.constant, dtype)
            self._majorant *= self._given if self._given.size else 1
            self.mean_weight = float(self._majorant.mean(dtype=float))
        self._matrix = self._weights if curvature.newton else self._majorant
        has_radial_part = curvature.newton and not term.potential.quadratic
        self._radial = np.empty((groups, count) if has_radial_part else (0, 0), dtype)
        self._blocks = groups * vectors.blocks(count)

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        t = self._values
        if not advanced:
            self._forward(x, t)
            if self._data is not None:
                vectors.mix(-1, self._data, 1, t)
        cost = self._weigh()
        self._add_adjoint(gradient)
        return self._beta * cost

    def _weigh(self) -> float:
        """From t, set the weights, their mean, and in `_work` the derivative. Returns Σ φ."""
        formula, t, w = self._formula, self._values, self._weights
        arguments = formula, self._beta, t, self._given, w, self._work
        cost, weight = self._sum(weigh_values, 2, *arguments)
        if self._radial.size:
            in_parts(weigh_for_newton, w.shape[1], t.size, formula, t, w, self._radial)
        if self._matrix is w:
            self.mean_weight = weight / w.size
        return cost

    def add_product(self, v: Array, out: Array) -> None:
        self._forward(v, self._work)
        arguments = self._matrix, self._values, self._radial, self._work
        in_parts(scale_vectors, self._blocks, self._work.size, *arguments)
        self._add_adjoint(out)

    def add_diagonal(self, out: Array) -> bool:
        if self._operator.pixelwise:
            for channel in out.reshape(self._operator.channels, -1):
                vectors.mix(1, self._majorant, 1, channel)
        return self._operator.pixelwise

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        self._forward(direction, self._work)
        dd, ds, ss = self._sum(probe_vectors, 3, self._majorant, self._work, self._step)
        return dd, ds, ss

    def advance(self, a: float, b: float) -> None:
        vectors.advance(a, self._work, b, self._step, self._values)

    def replace_step(self, step: Array) -> None:
        self._forward(step, self._step)

    def _forward(self, x: Array, out: Array) -> None:
        self._operator.forward_into(x, out.reshape(self._operator.output_shape))

    def _add_adjoint(self, out: Array) -> None:
        self._operator.add_adjoint(self._work.reshape(self._operator.output_shape), out)

    def _sum(self, kernel: Any, count: int, *arguments: Any) -> list[float]:
        return list(sum_in_parts(kernel, (count, self._blocks), self._values.size, *arguments))


class QuadraticWorkspace(Workspace):
    """For a plain sum of squares, whose weights are all 2β and need no array. It keeps t and G·step
    multiplied by 2β, so that t is ready for the adjoint."""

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
