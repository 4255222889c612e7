"""Priors of any potential that smooth about equally: they share their slope β φ' at an edge."""

from dataclasses import replace

from hqrestore.core.potentials import Potential
from hqrestore.model import Penalty
from hqrestore.tuning.request import Request, TermRequest

# As shares of the picture's contrast:
WIDTH = 0.01  # Differences below this are smoothed as by a square, and those above count as edges.
EDGE = 0.04  # A typical difference.

DCT_SHARE = 0.24  # The dct prior's many filters each need only this much of a gradient's slope.


def penalty(wanted: TermRequest, width: float, slope: float, edge: float) -> Penalty:
    """The prior with its open values filled: this width, and this slope at `edge`."""
    potential, beta = potential_of(wanted, width), wanted.beta
    if beta is None:
        beta = slope * (DCT_SHARE if wanted.operator == "dct" else 1) / slope_of(potential, edge)
    return Penalty(potential, beta, wanted.operator, wanted.isotropic, wanted.wavelet)


def potential_of(wanted: TermRequest, width: float) -> Potential:
    name = wanted.potential or "hyperbolic"
    if wanted.alpha is None:
        return Potential.of_width(name, width, wanted.p)
    return Potential(name, wanted.alpha, wanted.p)


def slope_of(potential: Potential, t: float) -> float:
    return t * float(potential.weight(t))


def open_count(request: Request) -> int:
    """How many priors have their β left open. They share the slope that is found."""
    return sum(prior.beta is None for prior in request.priors)


def stand_in(request: Request) -> TermRequest:
    """The first prior with an open β, as a hyperbolic one."""
    first = next(prior for prior in request.priors if prior.beta is None)
    return replace(first, potential="hyperbolic", alpha=None)
