"""One term of the objective."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array, Shape
from hqrestore.core.operators import Gradient, Matrix, Operator
from hqrestore.core.potentials import Potential
from hqrestore.core.terms.general import GeneralWorkspace
from hqrestore.core.terms.gradient import GradientWorkspace
from hqrestore.core.terms.quadratic import QuadraticWorkspace
from hqrestore.core.terms.workspace import Curvature, Workspace
from hqrestore.errors import InputError


class Term:
    """β Σ_i weights_i φ(‖(G x − data)_i‖). The potential is the square unless one is given.

    G is an `Operator`, a NumPy matrix, a SciPy sparse matrix or a `LinearOperator`. `weights`
    hold one number for each norm; zero leaves a measurement out. With `isotropic` a norm takes in
    all of the operator's components, such as the differences along every axis.
    """

    def __init__(
        self,
        operator: Operator | Any,
        potential: Potential | None = None,
        beta: float = 1.0,
        *,
        data: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        isotropic: bool = True,
    ) -> None:
        self.operator = operator if isinstance(operator, Operator) else Matrix(operator)
        self.potential, self.beta, self.isotropic = potential or Potential(), float(beta), isotropic
        if not 0 <= self.beta < math.inf:
            raise InputError(f"beta is {beta}: it must be finite and not negative")
        groups, length, count = self.layout
        self.data = _checked("data", data, groups * length * count)
        self.weights = _checked("weights", weights, groups * count)
        if self.weights is not None and self.weights.min() < 0:
            raise InputError("a term's weights must not be negative")

    @property
    def layout(self) -> tuple[int, int, int]:
        """The operator's output as (groups, length of a vector, vectors in a group)."""
        components, channels = self.operator.components, self.operator.channels
        count = math.prod(self.operator.output_shape) // (components * channels)
        if self.isotropic:
            return 1, components * channels, count
        return components, channels, count

    def trust(self, dtype: np.dtype[Any], shape: Shape) -> Array:
        """The weights as the kernels take them: in this shape, or empty if they are all 1."""
        if self.weights is None:
            return np.empty((0,) * len(shape), dtype)
        return np.require(self.weights, dtype, ["C", "W", "A"]).reshape(shape)

    def workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        """The fastest workspace that can serve this term."""
        even = self.weights is None and curvature.constant in (None, 2)
        if even and self.potential.quadratic and self.beta > 1e-6:  # Its sums hold β².
            return QuadraticWorkspace(self, dtype)
        plain = self.data is None and not curvature.newton
        if plain and isinstance(self.operator, Gradient):
            return GradientWorkspace(self, self.operator, dtype, curvature)
        return GeneralWorkspace(self, dtype, curvature)


def _checked(name: str, values: ArrayLike | None, size: int) -> Array | None:
    if values is None:
        return None
    array = np.asarray(values)
    if array.size != size:
        raise InputError(f"the term's {name} has {array.size} numbers, but it needs {size}")
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"the term's {name} must be real and finite")
    return array
