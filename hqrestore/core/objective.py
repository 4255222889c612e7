"""The function to minimise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import vectors
from hqrestore.core.terms import Curvature, Term
from hqrestore.errors import InputError


@dataclass(frozen=True, eq=False)
class Objective:
    """J(x), the sum of the terms, for lower ≤ x ≤ upper."""

    terms: Sequence[Term]
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        if not self.terms:
            raise InputError("an objective needs at least one term")
        shapes = {term.operator.input_shape for term in self.terms}
        if len(shapes) > 1:
            raise InputError(
                f"the terms' operators must share one input shape, not {sorted(shapes)}"
            )
        if not self.lower < self.upper:
            raise InputError(f"the lower bound {self.lower} must be below the upper, {self.upper}")

    @property
    def shape(self) -> Shape:
        """The shape of x."""
        return self.terms[0].operator.input_shape

    @property
    def bounded(self) -> bool:
        return self.lower > -math.inf or self.upper < math.inf

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """J(x) and ∇J(x), in float64. The bounds play no part."""
        point = self.point(x, np.float64)
        gradient = np.zeros_like(point)
        workspaces = (term.workspace(point.dtype, Curvature()) for term in self.terms)
        return sum(workspace.evaluate(point, gradient) for workspace in workspaces), gradient

    def point(self, x: ArrayLike, dtype: type[np.floating]) -> Array:
        """A checked copy of x."""
        if np.shape(x) != self.shape or np.iscomplexobj(x):
            raise InputError(f"x must be a real array of shape {self.shape}, not {np.shape(x)}")
        point = vectors.zeros(self.shape, np.dtype(dtype))
        point[...] = x
        return point
