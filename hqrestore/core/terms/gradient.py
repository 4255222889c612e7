"""The workspace for a gradient prior. Differences are cheaper to redo than to store, so it keeps
the weights alone."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.curvature import add_incident_weights, add_laplacian, probe_differences
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.kernels.weights import weigh_differences
from hqrestore.core.operators import Gradient
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.workspace import Curvature, Workspace


class GradientWorkspace(Workspace):
    def __init__(
        self, term: TermDefinition, operator: Gradient, dtype: np.dtype[Any], curvature: Curvature
    ) -> None:
        self._formula, self._beta, self._wrap = term.potential.formula, term.beta, operator.periodic
        self._following, self._preceding = (
            operator.neighbouring_rows(shift, wrap=self._wrap) for shift in (1, -1)
        )
        self._rows = self._following.shape[1]
        self._shape = operator.channels, self._rows, operator.sizes[-1]
        self._gains = np.array([step**-2 for step in operator.spacing], dtype)
        self._weights = self._majorant = vectors.zeros((term.layout[0], *self._shape[1:]), dtype)
        self._given = term.kernel_weights(dtype, self._weights.shape)
        if curvature.constant is not None:
            self._majorant = np.full_like(self._weights, term.beta * curvature.constant)
            self._majorant *= self._given if self._given.size else 1
            self.mean_weight = float(self._majorant.mean(dtype=float))
        self._sums = np.zeros((3, self._rows))

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        image = x.reshape(self._shape), self._following, self._gains, self._wrap, self._given
        self._run(
            weigh_differences, x, self._formula, self._beta, *image, self._weights, self._sums
        )
        self._add_laplacian(self._weights, x, gradient)
        if self._majorant is self._weights:
            self.mean_weight = float(self._sums[1].sum()) / self._weights.size
        return self._beta * float(self._sums[0].sum())

    def add_product(self, v: Array, out: Array) -> None:
        self._add_laplacian(self._majorant, v, out)

    def add_diagonal(self, out: Array) -> bool:
        geometry = self._preceding, self._gains
        self._run(add_incident_weights, out, self._majorant, *geometry, out.reshape(self._shape))
        return True

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        pair = direction.reshape(self._shape), step.reshape(self._shape)
        geometry = self._following, self._gains, self._wrap
        self._run(probe_differences, step, self._majorant, *pair, *geometry, self._sums)
        dd, ds, ss = self._sums.sum(axis=1).tolist()
        return dd, ds, ss

    def _add_laplacian(self, weights: Array, v: Array, out: Array) -> None:
        geometry = self._following, self._preceding, self._gains, self._wrap
        self._run(
            add_laplacian, v, weights, v.reshape(self._shape), *geometry, out.reshape(self._shape)
        )

    def _run(self, kernel: Any, image: Array, *arguments: Any) -> None:
        in_parts(kernel, self._rows, image.size, *arguments)
