"""What every operator offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.errors import InputError

T = TypeVar("T")


class Operator(ABC):
    """A real linear map G. It keeps work arrays, so two threads must not use one at once.

    The output is laid out as (components, channels, the rest). A potential always takes the norm
    over the channels, and in an isotropic term over the components too.
    """

    input_shape: Shape
    output_shape: Shape
    multichannel = False  # The input's first axis holds colours, or a real and an imaginary part.
    components = 1
    channels = 1
    pixelwise = False  # G is the identity.
    has_margin = False  # The input reaches past the output's frame.
    basis: Basis | None = None  # The transform in which GᵀG is nearest to diagonal, if one is.

    @abstractmethod
    def forward_into(self, x: Array, out: Array) -> None:
        """out ← G x. Both are contiguous and of one dtype, float32 or float64."""

    @abstractmethod
    def add_adjoint(self, y: Array, out: Array) -> None:
        """out ← out + Gᵀ y."""

    def power(self, grid: Grid) -> Array | None:
        """The eigenvalues of GᵀG in this transform, or approximations of them; None if unknown.

        They broadcast against the coefficients, with a first axis for channels if they differ.
        """
        return None

    def diagonal_in(self, basis: Basis) -> bool:
        """Whether `power` is exact on a grid of the input's own size."""
        return False

    def __matmul__(self, inner: "Operator") -> "Operator":
        """`outer @ inner` applies `inner` first."""
        return Composition(self, inner) if isinstance(inner, Operator) else NotImplemented

    def gram(self) -> Array:
        """GᵀG as a dense matrix, for small problems."""
        units = np.eye(math.prod(self.input_shape)).reshape(-1, *self.input_shape)
        return np.stack([self.adjoint(self.apply(unit)).ravel() for unit in units])

    def apply(self, x: ArrayLike) -> Array:
        """G x, as a new array."""
        x = _checked(x, self.input_shape)
        out = np.empty(self.output_shape, x.dtype)
        self.forward_into(x, out)
        return out

    def adjoint(self, y: ArrayLike) -> Array:
        """Gᵀ y, as a new array."""
        y = _checked(y, self.output_shape)
        out = np.zeros(self.input_shape, y.dtype)
        self.add_adjoint(y, out)
        return out


class Composition(Operator):
    """G x = outer(inner(x)). What passes between them is reshaped to fit."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        if math.prod(outer.input_shape) != math.prod(inner.output_shape):
            raise InputError(
                f"an operator that takes {outer.input_shape} cannot follow one that gives "
                f"{inner.output_shape}"
            )
        self.outer, self.inner, self._between = outer, inner, PerDtype[Array]()
        self.input_shape, self.multichannel = inner.input_shape, inner.multichannel
        self.output_shape = outer.output_shape
        self.components, self.channels = outer.components, outer.channels
        self.has_margin = inner.has_margin or outer.has_margin
        self.basis = inner.basis or outer.basis

    def forward_into(self, x: Array, out: Array) -> None:
        between = self._between.get(x.dtype, partial(np.empty, self.inner.output_shape))
        self.inner.forward_into(x, between)
        self.outer.forward_into(between.reshape(self.outer.input_shape), out)

    def add_adjoint(self, y: Array, out: Array) -> None:
        between = self._between.get(y.dtype, partial(np.empty, self.inner.output_shape))
        between.fill(0)
        self.outer.add_adjoint(y, between.reshape(self.outer.input_shape))
        self.inner.add_adjoint(between, out)

    def power(self, grid: Grid) -> Array | None:
        outer, inner = self.outer.power(grid), self.inner.power(grid)
        return None if outer is None or inner is None else outer * inner


class PerDtype(Generic[T]):
    """Work arrays made on first use. Only those of the latest dtype are kept."""

    def __init__(self) -> None:
        self._made: dict[np.dtype[Any], T] = {}

    def get(self, dtype: np.dtype[Any], make: Callable[[np.dtype[Any]], T]) -> T:
        if dtype not in self._made:
            self._made = {dtype: make(dtype)}
        return self._made[dtype]


def _checked(values: ArrayLike, shape: Shape) -> Array:
    array = np.asarray(values)
    if array.shape != shape or np.iscomplexobj(array):
        raise InputError(
            f"the operator takes a real array of shape {shape}, not {array.dtype} {array.shape}"
        )
    dtype = np.float32 if array.dtype == np.float32 else np.float64
    return np.require(array, dtype, ["C", "W", "A"])
