"""What the iteration asks of a preconditioner."""

from collections.abc import Sequence

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.terms import Workspace

_TOLERATED_DRIFT = 1.15  # Mean weights may move by this factor before an inverse is made anew.


class Preconditioner:
    """The identity, and the base of the others."""

    exact = False  # Whether it inverts B itself when each term's weights are all equal.

    def follow(self, terms: Sequence[Workspace]) -> None:
        """Adapt to the terms' current weights."""

    def apply(self, residual: Array, out: Array) -> None:
        vectors.copy(residual, out)


class OfMeanWeights(Preconditioner):
    """Inverts Σ mean(β w) GᵀG."""

    _means: Sequence[float] | None = None

    def follow(self, terms: Sequence[Workspace]) -> None:
        means = [term.mean_weight for term in terms]
        if self._means is None or any(
            max(new, old) > _TOLERATED_DRIFT * min(new, old)
            for new, old in zip(means, self._means, strict=True)
        ):
            self._means = means
            self.invert(means)

    def invert(self, means: Sequence[float]) -> None:
        raise NotImplementedError
