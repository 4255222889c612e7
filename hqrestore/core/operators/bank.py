"""Banks of small filters, with the groups in which a prior pools their energies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.base import Operator, PerDtype
from hqrestore.core.operators.separable import AxisFilter, Separable


@dataclass(frozen=True, eq=False)
class Layer:
    """Filters of one size, applied to the patch at every `stride`-th sample along each axis."""

    taps: Array  # (planes, filters, *sides). Each of the first planes has filters of its own.
    grouping: Array  # (planes, filters, groups): how much of each squared output a group takes.
    costs: Array  # (groups,): the weight of each group's potential.
    stride: int = 1
    pooled: bool = False  # Whether energies are averaged over 3 patches along each axis.

    @property
    def sides(self) -> Shape:
        return tuple(self.taps.shape[2:])

    @property
    def leads(self) -> Shape:
        """How far a patch starts before its sample, so that it is centred on its stride."""
        return tuple((side - self.stride + 1) // 2 for side in self.sides)

    @property
    def scaled_taps(self) -> Array:
        """Each filter times the root of its total weight over the groups."""
        roots = np.sqrt(self.grouping @ self.costs)
        return np.asarray(self.taps * roots.reshape(*roots.shape, *[1] * len(self.sides)))


class FilterBank(Operator):
    """The outputs of all layers' scaled filters, end to end. x is (channels, *axes).

    The filters see planes: x continued past its edges, and with its channels mixed by the matrix
    `colours` if there is one.
    """

    multichannel = True

    def __init__(
        self,
        shape: Shape,
        layers: Sequence[Layer],
        *,
        periodic: bool = False,
        colours: Array | None = None,
    ) -> None:
        self.input_shape, self.layers, self._colours = tuple(shape), tuple(layers), colours
        self.boundary = "periodic" if periodic else "reflect"
        self.basis = Basis.FOURIER if periodic else Basis.COSINE
        self._before = np.max([x.leads for x in layers], axis=0).tolist()
        after = np.max([np.subtract(x.sides, x.leads) - 1 for x in layers], axis=0).tolist()
        continued = [
            AxisFilter(size, (1.0,), first, last, self.boundary)
            for size, first, last in zip(shape[1:], self._before, after, strict=True)
        ]
        self._pad, self._mixed = Separable([AxisFilter(shape[0]), *continued]), PerDtype[Array]()
        self.planes_shape = self._pad.output_shape
        self._shapes = [(*x.taps.shape[:2], *map(len, self.corners(x))) for x in layers]
        self.output_shape = (sum(map(math.prod, self._shapes)),)

    def corners(self, layer: Layer) -> list[Array]:
        """Along each axis, where the layer's patches start in the planes."""
        axes = zip(self.input_shape[1:], self._before, layer.leads, strict=True)
        return [np.arange(0, size, layer.stride) + before - lead for size, before, lead in axes]

    def to_planes(self, x: Array, planes: Array) -> None:
        if self._colours is not None:
            mixed = self._spare(x.dtype)
            vectors.mix_channels(self._colours, x, mixed)
            x = mixed
        self._pad.forward_into(x, planes)

    def add_from_planes(self, planes: Array, out: Array) -> None:
        """The adjoint of `to_planes`."""
        if self._colours is None:
            self._pad.add_adjoint(planes, out)
            return
        mixed = self._spare(out.dtype)
        vectors.fill(mixed, 0)
        self._pad.add_adjoint(planes, mixed)
        vectors.mix_channels(self._colours.T, mixed, out, add=True)

    def _spare(self, dtype: np.dtype[Any]) -> Array:
        return self._mixed.get(dtype, lambda dtype: np.empty(self.input_shape, dtype))

    def forward_into(self, x: Array, out: Array) -> None:
        planes = np.empty(self.planes_shape, x.dtype)
        self.to_planes(x, planes)
        out.fill(0)
        for taps, samples, outputs in self._by_tap(planes, out):
            outputs += np.einsum("pk,p...->pk...", taps, samples)

    def add_adjoint(self, y: Array, out: Array) -> None:
        planes = np.zeros(self.planes_shape, y.dtype)
        for taps, samples, outputs in self._by_tap(planes, y):
            samples += np.einsum("pk,pk...->p...", taps, outputs)
        self.add_from_planes(planes, out)

    def _by_tap(self, planes: Array, y: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Each tap's values, with views of the samples under it and of its layer's outputs. This
        is slow, and is for small problems only: a solve goes through `terms/pooled.py`."""
        parts = np.split(y, np.cumsum([math.prod(shape) for shape in self._shapes[:-1]], dtype=int))
        for layer, part, shape in zip(self.layers, parts, self._shapes, strict=True):
            taps, corners = layer.scaled_taps, self.corners(layer)
            for tap in np.ndindex(*layer.sides):
                pairs = zip(corners, tap, strict=True)
                window = [slice(c[0] + t, c[-1] + t + 1, layer.stride) for c, t in pairs]
                yield taps[:, :, *tap], planes[: len(taps), *window], part.reshape(shape)

    def power(self, grid: Grid) -> Array:
        """The mean over the planes, from the filters' summed autocorrelation."""
        total = np.zeros(grid.coefficients, np.float32)
        for layer in self.layers:
            lags = [np.fft.fftfreq(2 * side - 1, 1 / (2 * side - 1)) for side in layer.sides]
            axes = range(2, layer.taps.ndim)
            spectra = np.fft.fftn(layer.scaled_taps, [len(lag) for lag in lags], axes)
            power = np.fft.ifftn(np.square(np.abs(spectra)).sum(axis=(0, 1))).real
            for lag, omega in zip(lags, grid.frequencies(), strict=True):
                waves = np.cos(np.outer(lag, omega)).astype(np.float32)
                power = np.einsum("l...,lw->...w", power.astype(np.float32), waves)
            total += power / (self.input_shape[0] * layer.stride ** len(lags))
        return np.maximum(total, 0)
