"""What the rest of the package asks of a prior. A value of None is left to tuning."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hqrestore.config.tables import Table
from hqrestore.core.operators import Operator
from hqrestore.core.potentials import Potential
from hqrestore.core.terms import Term
from hqrestore.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Penalty:
    """A potential φ that may still be open: a prior's, or a robust data term's."""

    name: str | None = None
    alpha: float | None = None
    p: float = 1.0

    @property
    def potential(self) -> Potential:
        return Potential(
            self.name or "hyperbolic", 1.0 if self.alpha is None else self.alpha, self.p
        )

    def of_width(self, width: float) -> Self:
        """With the α at which φ stops being a parabola at this |t|."""
        potential = Potential.of_width(self.potential.name, width, self.p)
        return replace(self, name=potential.name, alpha=potential.alpha)

    def with_default_width(self, width: float) -> Self:
        """Like `of_width`, but an α that is already set stays."""
        return (
            self.of_width(width) if self.alpha is None else replace(self, name=self.potential.name)
        )

    def slope(self, t: float) -> float:
        """φ'(t)."""
        return t * float(self.potential.weight(t))


@dataclass(frozen=True, kw_only=True)
class Prior(Penalty, ABC):
    """β Σᵢ φ(‖(G x)ᵢ‖). Priors smooth about equally if they have the same slope β φ' at an edge."""

    beta: float | None = None
    strength: float = 1.0  # Multiplies the beta that tuning finds.
    isotropic: bool = True
    chroma: Table | None = None  # The matrix through which the prior sees the three colours.

    reach: ClassVar[int | None] = 16  # Pixels over which it carries a change. None: over all.
    arrays: ClassVar[int] = 0  # Memory beyond a gradient prior's, as arrays of an image's size.
    slope_share: ClassVar[float] = 1.0  # The share of a gradient prior's slope that matches it.

    @abstractmethod
    def operator(self, problem: Problem) -> Operator:
        """G, with the channels of x under one norm."""

    def term(self, problem: Problem) -> Term:
        """`Problem.smoothing` weighs its potential from place to place."""
        operator, weights = self.operator(problem), None
        if self.reach and problem.smoothing is not None:
            norms_per_pixel = 1 if self.isotropic else operator.components
            weights = np.repeat(problem.forward.extend(problem.smoothing[None]), norms_per_pixel, 0)
        return Term(
            operator,
            self.potential,
            self.beta or 0.0,
            weights=weights,
            isotropic=self.isotropic,
            mixing=self.chroma,
        )

    def settled(self, width: float, slope: float, edge: float) -> Self:
        """With what is open filled in: this width, and the match for this slope at `edge`."""
        prior = self.with_default_width(width)
        if prior.beta is not None:
            return prior
        return replace(prior, beta=slope * self.slope_share / prior.slope(edge))
