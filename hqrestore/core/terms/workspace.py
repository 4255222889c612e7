"""What a solver asks of a term."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from hqrestore.arrays import Array


@dataclass(frozen=True)
class Curvature:
    """Which weights fill a term's two matrices, each β Gᵀ diag(w) G.

    The majorant M sizes the step. Its weights are φ'(t)/t, or the additive form's `constant`.
    The matrix B gives the direction. It is M, or with `newton` the Hessian.
    """

    constant: float | None = None
    newton: bool = False


class Workspace(ABC):
    """A term's state at the current x. It allocates its arrays once, when it is made."""

    mean_weight: float  # The mean of β w, for preconditioners.

    @abstractmethod
    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        """Move to x: set the weights, add the term's gradient and return its value.

        `advanced` says that x is where `advance` led, so G x may be known already.
        """

    @abstractmethod
    def add_product(self, v: Array, out: Array) -> None:
        """out ← out + B v."""

    def add_diagonal(self, out: Array) -> bool:
        """out ← out + diag(M), if that is cheap to find. Says whether it was."""
        return False

    @abstractmethod
    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        """d·Md, d·Ms and s·Ms for a direction d and the last step s."""

    def advance(self, a: float, b: float) -> None:  # noqa: B027
        """If G x is kept, follow s ← a d + b s and x ← x + s, for the d last probed."""

    def replace_step(self, step: Array) -> None:  # noqa: B027
        """Take note that the last step is not the one that `advance` made."""
