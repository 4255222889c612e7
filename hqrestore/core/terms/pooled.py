"""The dct and learned priors: a potential on the local energies of groups of filters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array
from hqrestore.core.kernels import banks, vectors
from hqrestore.core.kernels.banks import Matrices, Work
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.kernels.weights import apply_potential
from hqrestore.core.operators.bank import FilterBank
from hqrestore.core.potentials import Potential
from hqrestore.core.terms.blocks import Blocks
from hqrestore.core.terms.term import Term
from hqrestore.core.terms.workspace import Curvature, Workspace

# What to do with a block once its weights are known. It may add to the three sums of its band.
_Job = Callable[[Matrices, Work, int, Array], None]


class PooledTerm(Term):
    """β Σ_j c_j Σ_i φ(√(s_i e_ji)), where e_ji is the mean of Σ_k Q_kj (w_k ∗ x)² around patch i.

    The filters w, the grouping Q ≥ 0 and the costs c ≥ 0 are those of the bank's layers. A texture
    keeps a group's energy high even where a filter's output crosses zero, so it is smoothed less.
    The `smoothing` s is shaped like a channel of x. Each patch takes the value at its middle.
    """

    operator: FilterBank

    def __init__(
        self,
        bank: FilterBank,
        potential: Potential,
        beta: float = 1.0,
        smoothing: Array | None = None,
        mixing: ArrayLike | None = None,
    ) -> None:
        super().__init__(bank, potential, beta, mixing=mixing)
        self.smoothing = smoothing

    def _unmixed_workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        return _PooledWorkspace(self, dtype, curvature)


class _PooledWorkspace(Workspace):
    """φ(√·) is concave and e is linear in the squares, so the tangent in e is a majorant. It stands
    in for Newton's matrix too. Its weights would take an image for each filter, so x is kept
    instead, and they are found anew for each block."""

    def __init__(self, term: PooledTerm, dtype: np.dtype[Any], curvature: Curvature) -> None:
        self._bank, self._beta, self._potential = term.operator, term.beta, term.potential
        self._constant = curvature.constant
        self._layers = [Blocks(self._bank, x, dtype, term.smoothing) for x in self._bank.layers]
        self._planes = [vectors.zeros(self._bank.planes_shape, dtype) for _ in range(3)]
        self._x, self._first, self._second = (planes.reshape(-1) for planes in self._planes)
        # The filters' power that each group weighs. It says how much its slope counts in the mean.
        self._loads = [
            np.einsum("pkt,pkj->j", x.taps.reshape(*x.taps.shape[:2], -1) ** 2, x.grouping)
            for x in self._bank.layers
        ]
        self.mean_weight = self._beta * (curvature.constant or 0.0)

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        def job(layer: Matrices, work: Work, count: int, _: Array) -> None:
            banks.add_weighted_adjoint(layer, work, count, self._second)

        self._bank.to_planes(x, self._planes[0])
        vectors.fill(self._second, 0)
        value = weight = total = 0.0
        for blocks, loads in zip(self._layers, self._loads, strict=True):
            values, slopes, _ = self._sweep(blocks, job, evaluating=True)
            costs = blocks.matrices.costs
            value += float(values @ costs)
            weight += float(slopes[: len(loads)] @ loads)
            total += float(costs[: len(loads)] @ loads) * blocks.patches
        if self._constant is None:
            self.mean_weight = self._beta * weight / total
        self._add_result(gradient)
        return self._beta * value

    def add_product(self, v: Array, out: Array) -> None:
        def job(layer: Matrices, work: Work, count: int, _: Array) -> None:
            banks.filter_patches(layer, work, count, self._first, work.outputs)
            banks.add_weighted_adjoint(layer, work, count, self._second)

        self._bank.to_planes(v, self._planes[1])
        vectors.fill(self._second, 0)
        for blocks in self._layers:
            self._sweep(blocks, job)
        self._add_result(out)

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        def job(layer: Matrices, work: Work, count: int, sums: Array) -> None:
            banks.filter_patches(layer, work, count, self._first, work.outputs)
            banks.filter_patches(layer, work, count, self._second, work.others)
            banks.add_probes(work, count, sums)

        self._bank.to_planes(direction, self._planes[1])
        self._bank.to_planes(step, self._planes[2])
        sums = np.sum([self._sweep(blocks, job)[2] for blocks in self._layers], axis=0)
        dd, ds, ss = (self._beta * sums).tolist()
        return dd, ds, ss

    def _add_result(self, out: Array) -> None:
        self._second *= self._beta
        self._bank.add_from_planes(self._planes[2], out)

    def _sweep(self, blocks: Blocks, job: _Job, *, evaluating: bool = False) -> list[Array]:
        """Weigh every block at x and do the job on it. Returns each group's Σ φ if `evaluating`,
        each group's Σ c φ'/t, and the job's sums. They do not depend on the number of threads."""
        layer, bands = blocks.matrices, len(blocks.bands)
        groups = len(layer.costs)
        values, slopes, sums = (np.zeros((bands, n)) for n in (groups * evaluating, groups, 3))

        def part(start: int, stop: int, parity: int) -> None:
            try:
                work = blocks.idle.pop()
            except IndexError:
                work = blocks.new_work()
            for band in range(2 * start + parity, 2 * stop, 2):
                for block in blocks.bands[band]:
                    count = banks.find_energies(layer, work, self._x, *block)
                    if evaluating or self._constant is None:
                        self._set_slopes(work, count, values[band])
                    else:
                        work.slopes.fill(self._constant)
                    banks.find_weights(layer, work, count, slopes[band])
                    job(layer, work, count, sums[band])
            blocks.idle.append(work)

        for parity in range(min(bands, 2)):
            in_parts(part, max(bands // 2, 1), blocks.patches * groups, parity)
        return [part.sum(axis=0) for part in (values, slopes, sums)]

    def _set_slopes(self, work: Work, count: int, values: Array) -> None:
        if self._potential.name == "cauchy":
            banks.weigh_cauchy(work, count, self._potential.alpha, values)
            return
        energies, slopes = work.energies[:count], work.slopes[:count]
        apply_potential(self._potential.formula, energies.reshape(-1), slopes.reshape(-1))
        if len(values):
            values += energies[work.owned[:count] > 0].sum(axis=0, dtype=float)
