"""What defines a term of the objective, checked once."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array, Shape
from hqrestore.core.operators import Matrix, Operator
from hqrestore.core.potentials import Potential
from hqrestore.errors import InputError


class TermDefinition:
    """The part of a `Term` that its workspaces read."""

    local_majorant = False  # The majorant holds only near x, so a solver must check each step.

    def __init__(
        self,
        operator: Operator | Any,
        potential: Potential | None = None,
        beta: float = 1.0,
        *,
        data: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        isotropic: bool = True,
        mixing: ArrayLike | None = None,
    ) -> None:
        self.operator = operator if isinstance(operator, Operator) else Matrix(operator)
        self.potential, self.beta, self.isotropic = potential or Potential(), float(beta), isotropic
        if not 0 <= self.beta < math.inf:
            raise InputError(f"beta is {beta}: it must be finite and not negative")
        groups, length, count = self.layout
        self.data = None if data is None else checked_array("data", data, groups * length * count)
        norms = groups * count
        self.weights = None if weights is None else checked_array("weights", weights, norms)
        if self.weights is not None and self.weights.min() < 0:
            raise InputError("a term's weights must not be negative")
        self.mixing = None if mixing is None else _checked_mixing(mixing, self.operator)

    @property
    def layout(self) -> tuple[int, int, int]:
        """The operator's output as (groups, length of a vector, vectors in a group)."""
        components, channels = self.operator.components, self.operator.channels
        count = math.prod(self.operator.output_shape) // (components * channels)
        if self.isotropic:
            return 1, components * channels, count
        return components, channels, count

    def kernel_weights(self, dtype: np.dtype[Any], shape: Shape) -> Array:
        """The weights as the kernels take them: in this shape, or empty if they are all 1."""
        if self.weights is None:
            return np.empty((0,) * len(shape), dtype)
        return np.require(self.weights, dtype, ["C", "W", "A"]).reshape(shape)


def _checked_mixing(values: ArrayLike, operator: Operator) -> Array:
    channels = operator.input_shape[0]
    mixing = checked_array("mixing", values, channels**2).reshape(channels, -1).astype(float)
    symmetric = np.allclose(mixing, mixing.T)
    if not (operator.multichannel and symmetric and np.linalg.eigvalsh(mixing)[0] > 0):
        raise InputError("mixing needs a multichannel operator and a positive definite matrix")
    return mixing


def checked_array(name: str, values: ArrayLike, size: int) -> Array:
    array = np.asarray(values)
    if array.size != size:
        raise InputError(f"the term's {name} has {array.size} numbers, but it needs {size}")
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"the term's {name} must be real and finite")
    return array
