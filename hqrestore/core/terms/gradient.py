"""The workspace for a gradient prior. Differences are cheaper to redo than to store, so it keeps
the weights alone."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.curvature import add_incident_weights, add_laplacian, probe_differences
from hqrestore.core.kernels.threads import in_parts, sum_in_parts
from hqrestore.core.kernels.weights import weigh_differences
from hqrestore.core.operators import Gradient
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.workspace import Curvature, Workspace


class GradientWorkspace(Workspace):
    def __init__(
        self, term: TermDefinition, operator: Gradient, dtype: np.dtype[Any], curvature: Curvature
    ) -> None:
        self._formula, self._beta, self._wrap = term.potential.formula, term.beta, operator.periodic
        self._following = operator.neighbouring_rows(1, wrap=self._wrap)
        self._preceding = operator.neighbouring_rows(-1, wrap=self._wrap)
        self._rows = self._following.shape[1]
        self._shape = operator.channels, self._rows, operator.sizes[-1]
        self._gains = np.array([step**-2 for step in operator.spacing], dtype)
        self._weights = self._majorant = vectors.zeros((term.layout[0], *self._shape[1:]), dtype)
        self._given = term.kernel_weights(dtype, self._weights.shape)
        if curvature.constant is not None:
            self._majorant = np.full_like(self._weights, term.beta * curvature.constant)
            self._majorant *= self._given if self._given.size else 1
            self.mean_weight = float(self._majorant.mean(dtype=float))

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        image = x.reshape(self._shape), self._following, self._gains, self._wrap, self._given
        arguments = self._formula, self._beta, *image, self._weights
        cost, weight = sum_in_parts(weigh_differences, (2, self._rows), x.size, *arguments)
        self._add_laplacian(self._weights, x, gradient)
        if self._majorant is self._weights:
            self.mean_weight = weight / self._weights.size
        return self._beta * float(cost)

    def add_product(self, v: Array, out: Array) -> None:
        self._add_laplacian(self._majorant, v, out)

    def add_diagonal(self, out: Array) -> bool:
        arguments = self._majorant, self._preceding, self._gains, out.reshape(self._shape)
        in_parts(add_incident_weights, self._rows, out.size, *arguments)
        return True

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        pair = direction.reshape(self._shape), step.reshape(self._shape)
        arguments = self._majorant, *pair, self._following, self._gains, self._wrap
        dd, ds, ss = sum_in_parts(probe_differences, (3, self._rows), step.size, *arguments)
        return dd, ds, ss

    def _add_laplacian(self, weights: Array, v: Array, out: Array) -> None:
        geometry = self._following, self._preceding, self._gains, self._wrap
        arguments = weights, v.reshape(self._shape), *geometry, out.reshape(self._shape)
        in_parts(add_laplacian, self._rows, v.size, *arguments)
