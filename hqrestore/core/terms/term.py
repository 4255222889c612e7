"""One term of the objective."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import vectors
from hqrestore.core.operators import Gradient
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.general import GeneralWorkspace, QuadraticWorkspace
from hqrestore.core.terms.gradient import GradientWorkspace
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
        unmixed = self._unmixed_workspace(dtype, curvature)
        if self.mixing is None:
            return unmixed
        return _MixedWorkspace(unmixed, self.mixing, self.operator.input_shape, dtype)

    def _unmixed_workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        uniform = self.weights is None and curvature.constant in (None, 2)
        # The quadratic workspace sums squares of β, which would underflow for a tiny one.
        if uniform and self.potential.quadratic and self.beta > 1e-6:
            return QuadraticWorkspace(self, dtype)
        plain = self.data is None and not curvature.newton
        if plain and isinstance(self.operator, Gradient):
            return GradientWorkspace(self, self.operator, dtype, curvature)
        return GeneralWorkspace(self, dtype, curvature)


class _MixedWorkspace(Workspace):
    """For f(M x), where the symmetric M mixes the channels. Its gradient is M ∇f, and its
    matrices are M B M."""

    def __init__(
        self, unmixed: Workspace, mixing: Array, shape: Shape, dtype: np.dtype[Any]
    ) -> None:
        self._mixing, self._unmixed, self._gains = mixing, unmixed, np.linalg.eigvalsh(mixing)
        self._in, self._out = (vectors.zeros(shape, dtype) for _ in range(2))

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        vectors.fill(self._out, 0)
        value = self._unmixed.evaluate(self._mixed(x), self._out, advanced=advanced)
        vectors.mix_channels(self._mixing, self._out, gradient, add=True)
        self.mean_weight = self._unmixed.mean_weight
        return value

    def add_product(self, v: Array, out: Array) -> None:
        vectors.fill(self._out, 0)
        self._unmixed.add_product(self._mixed(v), self._out)
        vectors.mix_channels(self._mixing, self._out, out, add=True)

    def add_diagonal(self, out: Array) -> bool:
        """The diagonal in the basis of M's eigenvectors, where the preconditioners work."""
        vectors.fill(self._out, 0)
        if found := self._unmixed.add_diagonal(self._out):
            vectors.mix_channels(np.diag(self._gains**2), self._out, out, add=True)
        return found

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        vectors.mix_channels(self._mixing, step, self._out)
        return self._unmixed.probe(self._mixed(direction), self._out)

    def advance(self, a: float, b: float) -> None:
        self._unmixed.advance(a, b)

    def replace_step(self, step: Array) -> None:
        self._unmixed.replace_step(self._mixed(step))

    def _mixed(self, x: Array) -> Array:
        vectors.mix_channels(self._mixing, x, self._in)
        return self._in
