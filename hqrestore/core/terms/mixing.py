"""Terms that see a mixture of the channels, such as a prior that weighs chroma more."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.terms.definition import TermDefinition
from hqrestore.core.terms.workspace import Workspace


def with_mixing(term: TermDefinition, unmixed: Workspace, dtype: np.dtype[Any]) -> Workspace:
    """The term's workspace, given the one that it would have without its `mixing`."""
    return unmixed if term.mixing is None else _MixedWorkspace(term, term.mixing, unmixed, dtype)


class _MixedWorkspace(Workspace):
    """f(M x) has the gradient M ∇f and the matrices M B M, since M is symmetric."""

    def __init__(
        self, term: TermDefinition, mixing: Array, unmixed: Workspace, dtype: np.dtype[Any]
    ) -> None:
        self._mixing, self._unmixed, self._gains = mixing, unmixed, np.linalg.eigvalsh(mixing)
        self._in, self._out = (vectors.zeros(term.operator.input_shape, dtype) for _ in range(2))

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
