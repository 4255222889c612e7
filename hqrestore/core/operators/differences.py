"""First and second differences, the operators of the usual priors."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.base import Operator
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.errors import InputError


class _Differences(Operator):
    """A stack of separable filters. Mirrored edges make a difference across the frame zero.

    `spacing` is the distance between samples along each axis; differences are divided by it.
    """

    def __init__(
        self,
        shape: Shape,
        *,
        periodic: bool = False,
        spacing: Sequence[float] | None = None,
        multichannel: bool = False,
    ) -> None:
        self.input_shape, self.periodic, self.multichannel = tuple(shape), periodic, multichannel
        self.channels = shape[0] if multichannel else 1
        self.sizes = self.input_shape[multichannel:]
        self.spacing = (1.0,) * len(self.sizes) if spacing is None else tuple(spacing)
        if len(self.spacing) != len(self.sizes) or min(self.spacing) <= 0:
            raise InputError(f"spacing needs {len(self.sizes)} positive numbers, one an axis")
        self.basis = Basis.FOURIER if periodic else Basis.COSINE
        self._filters = [self._separable(taps) for taps in self._stencils()]
        self.components = len(self._filters)
        self.output_shape = (self.components, *shape)

    def _stencils(self) -> list[dict[int, Array]]:
        """For each component, the taps along each axis that it filters."""
        raise NotImplementedError

    def _separable(self, stencil: dict[int, Array]) -> Separable:
        boundary = "periodic" if self.periodic else "reflect"
        filters = [AxisFilter(size) for size in self.input_shape]
        for axis, taps in stencil.items():
            spread = AxisFilter(self.sizes[axis], taps, len(taps) - 2, 1, boundary)
            filters[axis + self.multichannel] = spread
        return Separable(filters)

    def forward_into(self, x: Array, out: Array) -> None:
        for k, component in enumerate(self._filters):
            component.forward_into(x, out[k])

    def add_adjoint(self, y: Array, out: Array) -> None:
        for k, component in enumerate(self._filters):
            component.add_adjoint(y[k], out)

    def power(self, grid: Grid) -> Array:
        return np.asarray(sum(component.power(grid) for component in self._filters))

    def diagonal_in(self, basis: Basis) -> bool:
        return self.periodic == (basis is not Basis.COSINE)


class Gradient(_Differences):
    """(G x)[a, i] = (x[i + e_a] − x[i]) / spacing[a] for each axis a."""

    def _stencils(self) -> list[dict[int, Array]]:
        return [{axis: np.array([-1, 1]) / step} for axis, step in enumerate(self.spacing)]

    def neighbouring_rows(self, shift: int, *, wrap: bool) -> Array:
        """For each leading axis and each row, the row `shift` places on, or itself at an edge."""
        leading = self.sizes[:-1]
        rows = np.arange(math.prod(leading)).reshape(leading)
        table = np.empty((len(leading), rows.size), np.int64)
        for axis, size in enumerate(leading):
            moved = rows.take(np.arange(size) + shift, axis, mode="wrap" if wrap else "clip")
            table[axis] = moved.ravel()
        return table


class Hessian(_Differences):
    """Second differences along each axis, then √2 times the mixed ones: their norm is the
    Frobenius norm of the Hessian, which does not depend on orientation."""

    def _stencils(self) -> list[dict[int, Array]]:
        first = [np.array([-1, 1]) / step for step in self.spacing]
        pure = [{axis: np.convolve(taps, taps)} for axis, taps in enumerate(first)]
        pairs = combinations(range(len(first)), 2)
        return pure + [{a: math.sqrt(2) * first[a], b: first[b]} for a, b in pairs]
