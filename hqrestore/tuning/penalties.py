"""Priors of any potential that smooth about equally."""

from dataclasses import replace

from hqrestore.model import Penalty
from hqrestore.potentials import Potential
from hqrestore.tuning.request import Request, TermRequest

# As shares of the picture's contrast:
WIDTH = 0.01  # Differences below this are smoothed as by a square, and those above count as edges.
EDGE = 0.07  # A typical difference, at which potentials are compared.


def penalty(wanted: TermRequest, width: float, pull: float, span: float) -> Penalty:
    """The prior with its open values filled: this width, and β φ'(t) = pull at a typical t."""
    potential = potential_of(wanted, width)
    beta = wanted.beta
    if beta is None:
        beta = pull / (EDGE * span * float(potential.weight(EDGE * span)))
    return Penalty(potential, beta, wanted.operator, wanted.isotropic, wanted.wavelet)


def potential_of(wanted: TermRequest, width: float) -> Potential:
    name = wanted.potential or "hyperbolic"
    if wanted.alpha is None and name != "square":
        return Potential.of_width(name, width, wanted.p)
    return Potential(name, 1.0 if wanted.alpha is None else wanted.alpha, wanted.p)


def stand_in(request: Request) -> TermRequest:
    """The first prior with an open β, as a hyperbolic one."""
    first = next(prior for prior in request.priors if prior.beta is None)
    return replace(first, potential="hyperbolic", alpha=None)
