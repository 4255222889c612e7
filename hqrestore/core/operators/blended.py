"""A blur that changes across the frame, as a smooth blend of convolutions."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.base import Operator, PerDtype
from hqrestore.core.operators.convolution import Convolution


class _Patch(NamedTuple):
    blur: Convolution
    weights: Array
    outputs: tuple[slice, ...]
    inputs: tuple[slice, ...]


class BlendedConvolution(Operator):
    """y = Σ_r w_r · (psf_r ∗ x), where x has the margin of an unknown boundary.

    `psfs` is (rows, columns, height, width), and `centres` are the places of its rows and columns.
    The weights w interpolate linearly between the centres, and are constant beyond the outermost.
    So each PSF is convolved only with the part of x that lies between its neighbours.
    """

    has_margin, basis = True, Basis.FOURIER

    def __init__(self, psfs: Array, centres: Sequence[Array], shape: Shape) -> None:
        reach = psfs.shape[2:]
        self.output_shape = tuple(shape)
        self.input_shape = tuple(n + k - 1 for n, k in zip(shape, reach, strict=True))
        self._patches, self._work = [], PerDtype[list[tuple[Array, Array]]]()
        for (i, rows, down), (j, columns, across) in product(*map(_tents, centres, shape)):
            weights, outputs = np.outer(down, across), (rows, columns)
            inputs = (slice(s.start, s.stop + k - 1) for s, k in zip(outputs, reach, strict=True))
            blur = Convolution(psfs[i, j], weights.shape)
            self._patches.append(_Patch(blur, weights, outputs, tuple(inputs)))

    def forward_into(self, x: Array, out: Array) -> None:
        out.fill(0)
        work = self._work.get(x.dtype, self._prepare)
        for patch, (scene, seen) in zip(self._patches, work, strict=True):
            scene[...] = x[patch.inputs]
            patch.blur.forward_into(scene, seen)
            out[patch.outputs] += np.multiply(seen, patch.weights, out=seen)

    def add_adjoint(self, y: Array, out: Array) -> None:
        work = self._work.get(y.dtype, self._prepare)
        for patch, (scene, seen) in zip(self._patches, work, strict=True):
            scene.fill(0)
            patch.blur.add_adjoint(np.multiply(y[patch.outputs], patch.weights, out=seen), scene)
            out[patch.inputs] += scene

    def power(self, grid: Grid) -> Array:
        """The mean over the frame."""
        total = sum(patch.weights.sum() * patch.blur.power(grid) for patch in self._patches)
        return np.asarray(total / np.prod(self.output_shape), np.float32)

    def _prepare(self, dtype: np.dtype[Any]) -> list[tuple[Array, Array]]:
        blurs = [patch.blur for patch in self._patches]
        return [(np.empty(b.input_shape, dtype), np.empty(b.output_shape, dtype)) for b in blurs]


def _tents(centres: Array, length: int) -> list[tuple[int, slice, Array]]:
    """Along one axis, the number, span and weights of each centre that reaches the frame."""
    tents = []
    for number, peak in enumerate(np.eye(len(centres))):
        weights = np.interp(np.arange(length), centres, peak).astype(np.float32)
        if len(used := np.flatnonzero(weights)):
            tents.append((number, slice(int(used[0]), int(used[-1]) + 1), weights[used]))
    return tents
