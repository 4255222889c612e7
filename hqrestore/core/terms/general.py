"""The workspace for any operator. It keeps t = G x − data and updates it from G·step."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.curvature import probe_vectors, scale_vectors
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.kernels.weights import weigh_for_newton, weigh_values
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.workspace import Curvature, Workspace


class GeneralWorkspace(Workspace):
    def __init__(self, term: TermDefinition, dtype: np.dtype[Any], curvature: Curvature) -> None:
        groups, _, count = term.layout
        nothing = np.empty((0, 0), dtype)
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
        self._radial = np.empty((groups, count), dtype) if has_radial_part else nothing
        self._sums = np.zeros((3, groups * vectors.blocks(count)))

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        t = self._values
        if not advanced:
            self._forward(x, t)
            if self._data is not None:
                vectors.mix(-1, self._data, 1, t)
        self._weigh()
        self._add_adjoint(gradient)
        return self._beta * float(self._sums[0].sum())

    def _weigh(self) -> None:
        """From t, set the weights, their mean, the derivative by t in `_work`, and the sums."""
        formula, t, w = self._formula, self._values, self._weights
        self._run(weigh_values, formula, self._beta, t, self._given, w, self._work, self._sums)
        if self._radial.size:
            in_parts(weigh_for_newton, w.shape[1], t.size, formula, t, w, self._radial)
        if self._matrix is w:
            self.mean_weight = float(self._sums[1].sum()) / w.size

    def add_product(self, v: Array, out: Array) -> None:
        self._forward(v, self._work)
        self._run(scale_vectors, self._matrix, self._values, self._radial, self._work)
        self._add_adjoint(out)

    def add_diagonal(self, out: Array) -> bool:
        if self._operator.pixelwise:
            for channel in out.reshape(self._operator.channels, -1):
                vectors.mix(1, self._majorant, 1, channel)
        return self._operator.pixelwise

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        self._forward(direction, self._work)
        self._run(probe_vectors, self._majorant, self._work, self._step, self._sums)
        dd, ds, ss = self._sums.sum(axis=1).tolist()
        return dd, ds, ss

    def advance(self, a: float, b: float) -> None:
        vectors.advance(a, self._work, b, self._step, self._values)

    def replace_step(self, step: Array) -> None:
        self._forward(step, self._step)

    def _forward(self, x: Array, out: Array) -> None:
        self._operator.forward_into(x, out.reshape(self._operator.output_shape))

    def _add_adjoint(self, out: Array) -> None:
        self._operator.add_adjoint(self._work.reshape(self._operator.output_shape), out)

    def _run(self, kernel: Any, *arguments: Any) -> None:
        in_parts(kernel, self._sums.shape[1], self._values.size, *arguments)
