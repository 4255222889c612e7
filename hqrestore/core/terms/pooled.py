"""The dct prior: a potential on each filter's local energy."""

import math
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import cosines
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.kernels.weights import apply_potential
from hqrestore.core.operators.cosines import Band, CosineBank
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.core.terms.term import Term
from hqrestore.core.terms.workspace import Curvature, Workspace

_POOL = (1 / 3, 1 / 3, 1 / 3)


class PooledTerm(Term):
    """β Σ_k Σ_i φ(√e_ki), where e_ki is the mean of ‖G_k x‖² over the 3×3 samples around i.

    A texture keeps a filter's energy high even where its output crosses zero, so it is spared.
    """

    operator: CosineBank

    def _unmixed_workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        return _PooledWorkspace(self, dtype, curvature)


class _PooledWorkspace(Workspace):
    """φ(√·) is concave and e is linear in the squares, so the tangent in e is a majorant. Its
    weights are the local means of φ'/t. They stand in for Newton's matrix too."""

    def __init__(self, term: PooledTerm, dtype: np.dtype[Any], curvature: Curvature) -> None:
        bank, self._beta, self._potential = term.operator, term.beta, term.potential
        sizes = bank.input_shape[1:]
        rows, width = math.prod(sizes[:-1]), sizes[-1]
        self._bands = [Band(band.across, band.taps.astype(dtype)) for band in bank.bands]
        counts = [len(band.taps) for band in self._bands]
        # Mirrored or wrapped, the mean is its own adjoint.
        means = [AxisFilter(n, _POOL, 1, 1, bank.boundary) for n in sizes]
        self._pool = Separable(means)
        scaled = AxisFilter(width, term.beta * np.array(_POOL), 1, 1, bank.boundary)
        self._spread = Separable([*means[:-1], scaled])
        self._lines = np.empty((2, bank.channels, rows, width + cosines.TAPS - 1), dtype)
        self._work = np.empty((2, max(counts), rows, width), dtype)
        self._weights = self._majorant = [np.empty((n, rows, width), dtype) for n in counts]
        if curvature.constant is not None:
            self.mean_weight = term.beta * curvature.constant
            uniform = np.full(self._work.shape[1:], self.mean_weight, dtype)
            self._majorant = [uniform[:n] for n in counts]
        self._sums = np.zeros((3, rows))

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        lines, value = self._lines[0], 0.0
        for band, weights in zip(self._bands, self._weights, strict=True):
            band.across.forward_into(x, lines)
            value += self._weigh(band, weights)
            self._run(cosines.weigh_and_return, lines, band.taps, weights)
            band.across.add_adjoint(lines, gradient)
        if self._majorant is self._weights:
            # Every seventh row tells the mean well enough for a preconditioner.
            self.mean_weight = float(np.mean([w[:, ::7].mean() for w in self._weights]))
        return self._beta * value

    def _weigh(self, band: Band, weights: Array) -> float:
        """Set the band's weights from the first lines, and return its Σ φ."""
        slopes, energy = self._work[:, : len(weights)]
        self._run(cosines.square_outputs, self._lines[0], band.taps, slopes)
        for squares, mean in zip(slopes, energy, strict=True):
            self._pool.forward_into(squares, mean)
        if self._potential.name == "cauchy":
            self._sums.fill(0)
            self._run(cosines.weigh_cauchy, self._potential.alpha, energy, slopes, self._sums[0])
            value = self._sums[0].sum()
        else:
            apply_potential(self._potential.formula, energy.reshape(-1), slopes.reshape(-1))
            value = energy.sum(dtype=float)
        for slope, weight in zip(slopes, weights, strict=True):
            self._spread.forward_into(slope, weight)
        return float(value)

    def add_product(self, v: Array, out: Array) -> None:
        lines = self._lines[0]
        for band, weights in zip(self._bands, self._majorant, strict=True):
            band.across.forward_into(v, lines)
            self._run(cosines.weigh_and_return, lines, band.taps, weights)
            band.across.add_adjoint(lines, out)

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        self._sums.fill(0)
        for band, weights in zip(self._bands, self._majorant, strict=True):
            band.across.forward_into(direction, self._lines[0])
            band.across.forward_into(step, self._lines[1])
            self._run(cosines.probe_outputs, *self._lines, band.taps, weights, self._sums)
        dd, ds, ss = self._sums.sum(axis=1).tolist()
        return dd, ds, ss

    def _run(self, kernel: Any, *arguments: Any) -> None:
        in_parts(kernel, self._sums.shape[1], self._work[0].size, *arguments)
