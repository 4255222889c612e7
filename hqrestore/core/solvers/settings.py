"""How to iterate, checked when built."""

import math
from dataclasses import dataclass

from hqrestore.core.objective import Objective
from hqrestore.core.potentials import Potential
from hqrestore.core.terms import Curvature, Term
from hqrestore.core.terms.likelihoods import PoissonTerm
from hqrestore.errors import InputError

_CHOICES = {
    "form": ("auto", "multiplicative", "additive", "newton", "memory-gradient"),
    "preconditioner": ("auto", "transform", "none"),
    "majorant": ("multiplicative", "additive"),
    "stop": ("gradient", "step", "change"),
    "precision": ("auto", "float32", "float64"),
}


@dataclass(frozen=True, kw_only=True)
class Solver:
    """The keys of a config's [solver] table, with the same meanings."""

    form: str = "auto"
    eta: float = 0.5
    theta: float = 1.0
    preconditioner: str = "auto"
    majorant: str = "multiplicative"
    c: float | None = None
    stop: str = "gradient"
    tolerance: float | None = None
    max_iterations: int = 1000
    max_cg_iterations: int = 1000
    precision: str = "auto"

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in choices:
                raise InputError(
                    f"solver.{key} is {getattr(self, key)!r}: use one of {', '.join(choices)}"
                )
        if self.tolerance is not None and not 0 <= self.tolerance < math.inf:
            raise InputError(f"solver.tolerance is {self.tolerance}: it must not be negative")
        limits = {"eta": 1, "theta": 2, "c": math.inf}
        for key, limit in limits.items():
            if (value := getattr(self, key)) is not None and not 0 < value < limit:
                raise InputError(f"solver.{key} is {value}: it must lie in (0, {limit})")
        if self.max_iterations < 0 or self.max_cg_iterations < 1:
            raise InputError("solver.max_iterations must be 0 or more, max_cg_iterations 1 or more")

    def arrays(self, ndim: int) -> int:
        """How many arrays the size of x a solve needs, with data weights and a gradient prior."""
        more = {"multiplicative": 2, "additive": 2, "newton": 10}.get(self.form, 0)
        return 20 + 7 * (ndim > 2) + more

    def form_for(self, objective: Objective) -> str:
        """The form to use. A form that cannot take one of the potentials is refused."""
        for term in objective.terms:
            self.curvature(term)
        return "memory-gradient" if self.form == "auto" else self.form

    def check(self, potential: Potential) -> None:
        """Refuse a potential that this form cannot take, naming forms that can."""
        mend = 'use solver.form = "multiplicative" or "memory-gradient"'
        if self.form == "newton" and not potential.convex:
            raise InputError(
                f"the newton form needs a convex potential, unlike {_named(potential)}: {mend}"
            )
        if self.form in ("newton", "additive") and potential.width == 0:
            raise InputError(
                f"the {self.form} form needs a bounded φ'', which lp with alpha = 0 lacks: {mend}, "
                "or a positive alpha"
            )

    def curvature(self, term: Term) -> Curvature:
        """The weights that this form gives the term."""
        self.check(term.potential)
        newton = self.form == "newton"
        if not (self.form == "additive" or (newton and self.majorant == "additive")):
            return Curvature(None, newton)
        if isinstance(term, PoissonTerm):
            raise InputError(
                "the additive form and majorant need a bounded curvature, which the Poisson "
                'likelihood lacks: use solver.form = "auto" or "multiplicative"'
            )
        least = term.potential.peak_curvature
        if self.c is None or term.data is not None:
            return Curvature(least, newton)
        if self.c < least * (1 - 1e-6):
            raise InputError(
                f"solver.c is {self.c:g}, below φ''(0) = {least:.7g} of {_named(term.potential)}, "
                "so the objective could rise: raise c or leave it out"
            )
        return Curvature(self.c, newton)


def _named(potential: Potential) -> str:
    return f"lp with p = {potential.p:g}" if potential.name == "lp" else potential.name
