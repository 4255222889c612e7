"""What the rest of the package asks of a prior. A value of None is left to tuning."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from hqrestore import config
from hqrestore.arrays import Shape
from hqrestore.config.tables import Table
from hqrestore.core.operators import Operator
from hqrestore.core.potentials import Potential
from hqrestore.core.terms import Term
from hqrestore.priors.calibration import Calibration
from hqrestore.priors.colour import colour_mixing, magnifying_chroma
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
    open_chroma: bool = False  # Whether that is yet to be found.

    label: ClassVar[str] = "this prior"  # For messages.
    local: ClassVar[bool] = True  # Whether G ties only neighbours together, as tiles need.
    arrays: ClassVar[int] = 0  # Memory beyond a gradient prior's, as arrays of an image's size.
    slope_share: ClassVar[float] = 1.0  # The share of a gradient prior's slope that matches it.
    # A prior that refines is tuned on the gradient prior's result, and starts from it.
    refines: ClassVar[bool] = False
    weighs_chroma: ClassVar[bool] = False  # Whether an automatic beta brings an automatic chroma.
    counts_photons: ClassVar[bool] = False  # Whether it needs the Poisson likelihood.
    own_keys: ClassVar[tuple[str, ...]] = ()  # Fields that are per-plane keys, which tuning fills.

    @classmethod
    def from_config(cls, table: config.Prior, **values: Any) -> Self:
        """`values` are the potential, beta and chroma of one plane."""
        chroma = values.pop("chroma", None)
        chroma = magnifying_chroma(chroma) if isinstance(chroma, float) else chroma
        is_unasked = table.chroma is None and table.beta == "auto" and cls.weighs_chroma
        return cls(
            isotropic=table.isotropic,
            strength=table.strength or 1.0,
            chroma=None if chroma == "none" else chroma,
            open_chroma=table.chroma == "auto" or is_unasked,
            **values,
        )

    def with_chroma(self, problem: Problem) -> Self:
        """With an open chroma found from the picture. Only three channels have one."""
        if self.open_chroma:
            return replace(self, chroma=colour_mixing(problem), open_chroma=False)
        return self if len(problem.data) == 3 else replace(self, chroma=None)

    def tuned_by_itself(self, problem: Problem) -> Self | None:
        """With all that is open filled in, if this prior has a rule that needs no trial solves."""
        return None

    @abstractmethod
    def operator(self, problem: Problem) -> Operator:
        """G, with the channels of x under one norm."""

    def term(self, problem: Problem) -> Term:
        operator, weights = self.operator(problem), None
        if self.local and problem.smoothing is not None:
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

    def calibration(self, problem: Problem) -> Calibration | None:
        """For a prior that was trained: how its beta and alpha follow from the noise."""
        return None

    def slope_factor(self, shape: Shape) -> float:
        """For a prior that refines: what its slope is multiplied by when x has this shape."""
        return 1.0
