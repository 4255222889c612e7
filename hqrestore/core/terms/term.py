"""One term of the objective."""

from typing import Any

import numpy as np

from hqrestore.core.operators import Gradient
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.general import GeneralWorkspace
from hqrestore.core.terms.gradient import GradientWorkspace
from hqrestore.core.terms.mixing import with_mixing
from hqrestore.core.terms.quadratic import QuadraticWorkspace
from hqrestore.core.terms.workspace import Curvature, Workspace


class Term(TermDefinition):
    """β Σ_i weights_i φ(‖(G x − data)_i‖). The potential is the square unless one is given.

    G is an `Operator`, a NumPy matrix, a SciPy sparse matrix or a `LinearOperator`. `weights`
    hold one number for each norm; zero leaves a measurement out. With `isotropic` a norm takes in
    all of the operator's components, such as the differences along every axis. `mixing` is a
    symmetric positive definite matrix that is applied to the channels of every pixel before G.
    """

    def workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        """The fastest workspace that can serve this term."""
        return with_mixing(self, self._unmixed_workspace(dtype, curvature), dtype)

    def _unmixed_workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        uniform = self.weights is None and curvature.constant in (None, 2)
        # The quadratic workspace sums squares of β, which would underflow for a tiny one.
        if uniform and self.potential.quadratic and self.beta > 1e-6:
            return QuadraticWorkspace(self, dtype)
        plain = self.data is None and not curvature.newton
        if plain and isinstance(self.operator, Gradient):
            return GradientWorkspace(self, self.operator, dtype, curvature)
        return GeneralWorkspace(self, dtype, curvature)
