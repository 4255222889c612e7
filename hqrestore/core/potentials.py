"""Potentials φ: even, with φ(√·) concave, so that φ'(t)/t gives a majorant."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array
from hqrestore.core.kernels import weights
from hqrestore.errors import InputError

# Stands in for α = 0 in |t|^p. It caps the weight at t = 0 and keeps the majorant a true one.
_SMALLEST_LP_ALPHA = 1e-16


class _Family(NamedTuple):
    kind: int
    width_power: float  # The potential turns from a parabola near |t| = α^width_power.
    convex: Callable[[float], bool] = lambda p: True


_FAMILIES = {
    "square": _Family(weights.SQUARE, 1),
    "hyperbolic": _Family(weights.HYPERBOLIC, 0.5),
    "huber": _Family(weights.HUBER, 1),
    "logcosh": _Family(weights.LOGCOSH, -1),
    "fair": _Family(weights.FAIR, 1),
    "lp": _Family(weights.LP, 0.5, lambda p: p >= 1),
    "cauchy": _Family(weights.CAUCHY, 0.5, lambda p: False),
    "geman-mcclure": _Family(weights.GEMAN_MCCLURE, 0.5, lambda p: False),
}


@dataclass(frozen=True)
class Potential:
    """One of these functions, by name.

    square          t²
    hyperbolic      √(α + t²)
    huber           t²/2 for |t| ≤ α, else α|t| − α²/2
    logcosh         log cosh(αt)
    fair            |t|/α − log(1 + |t|/α)
    lp              (α + t²)^(p/2), 0 < p ≤ 2; α may be 0 if p > 1
    cauchy          log(1 + t²/α)
    geman-mcclure   t²/(α + t²)
    """

    name: str = "square"
    alpha: float = 1.0
    p: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in _FAMILIES:
            raise InputError(f"unknown potential {self.name!r}: use one of {', '.join(_FAMILIES)}")
        if not 0 < self.p <= 2:
            raise InputError(f"the exponent p is {self.p}: it must lie in (0, 2]")
        if not (
            0 < self.alpha < math.inf or (self.alpha == 0 and self.name == "lp" and self.p > 1)
        ):
            raise InputError(
                f"alpha is {self.alpha}: it must be positive; only lp with p > 1 can take 0"
            )

    @classmethod
    def of_width(cls, name: str, width: float, p: float = 1.0) -> "Potential":
        """The potential whose α gives it this `width`."""
        return cls(name, float(width ** (1 / _FAMILIES[name].width_power)), p)

    @property
    def quadratic(self) -> bool:
        return self.name == "square" or (self.name == "lp" and self.p == 2)

    @property
    def convex(self) -> bool:
        return _FAMILIES[self.name].convex(self.p)

    @property
    def width(self) -> float:
        """About the |t| at which φ stops being a parabola: larger values count as edges."""
        return math.inf if self.quadratic else self.alpha ** _FAMILIES[self.name].width_power

    @property
    def peak_curvature(self) -> float:
        """φ''(0), which is also the largest φ''. Infinite for |t|^p with p < 2."""
        return float(self.weight(0.0)) if self.width else math.inf

    @property
    def formula(self) -> weights.Formula:
        """What the kernels need to know."""
        kind = _FAMILIES[self.name].kind
        if kind == weights.LP and self.p == 1:
            kind = weights.HYPERBOLIC
        return kind, float(self.alpha or _SMALLEST_LP_ALPHA), float(self.p)

    def value(self, t: ArrayLike) -> Array:
        """φ(t)."""
        return self._evaluate(t)[0]

    def weight(self, t: ArrayLike) -> Array:
        """φ'(t)/t, the multiplicative form's weight."""
        return self._evaluate(t)[1]

    def curvature(self, t: ArrayLike) -> Array:
        """φ''(t)."""
        deficits = [
            weights.curvature_deficit(self.formula, s) for s in np.square(t, dtype=float).flat
        ]
        return np.asarray(self.weight(t) * (1 - np.reshape(deficits, np.shape(t))))

    def _evaluate(self, t: ArrayLike) -> tuple[Array, Array]:
        values = np.square(t, dtype=float).flatten()
        slopes = np.empty_like(values)
        weights.apply_potential(self.formula, values, slopes)
        return values.reshape(np.shape(t)), slopes.reshape(np.shape(t))
