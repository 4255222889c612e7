"""One iteration of the splitting."""

import math
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.splitting import move_picture
from hqrestore.core.kernels.threads import sum_in_parts
from hqrestore.core.objective import Objective
from hqrestore.core.solvers.iteration import Move
from hqrestore.core.solvers.splitting.multipliers import DataMultipliers, GradientMultipliers
from hqrestore.core.solvers.splitting.penalties import RELAXATION, Schedule, changes_at
from hqrestore.core.solvers.splitting.steps import step_for


class Splitting:
    """Over-relaxed ADMM for J(x) = Σ f(K x), in its primal-dual form. With multipliers p:

        d = −P⁻¹ Σ Kᵀp,    p ← the proximal update at K(u + 2 d),    u ← u + relaxation · d

    The picture x, which is moved in place, is u + d. Weights, holes and the margin enter only the
    update of p, a sample at a time, so they do not spoil the transform that inverts P.
    J need not fall at every iteration. `gradient_norm` is that of Σ Kᵀp, which is ∇J at the start
    and at the minimiser. Under bounds, `value` is that of the picture before it is clipped.
    """

    def __init__(self, objective: Objective, x: Array) -> None:
        self.x, self._limits, step = x, (objective.lower, objective.upper), step_for(objective)
        assert step is not None
        self._step = step(objective, x.dtype)
        self._schedule = Schedule(objective.terms[0], bounded=objective.bounded)
        if objective.bounded:
            np.clip(x, *self._limits, out=x)
        self._bounds = vectors.zeros(x.shape if objective.bounded else (0, x.shape[-1]), x.dtype)
        self._base, self._work = (vectors.zeros(x.shape, x.dtype) for _ in range(2))
        vectors.copy(x, self._base)
        self._data = DataMultipliers(objective.terms[0], x)
        self._priors = [GradientMultipliers(term, x) for term in objective.terms[1:]]
        *rows, columns = self._step.frame
        self._frame = np.zeros((*x.shape[:-1], 2), np.int64)
        inside: Any = (..., *rows, slice(None))
        self._frame[inside] = columns.start, columns.stop
        self._iteration = 0
        # An infinite penalty sets the multipliers to the terms' derivatives at x.
        self.value = self._data.update(math.inf, 1.0)
        self.value += sum(prior.update(x, x, math.inf, 1.0) for prior in self._priors)
        self._find_step()

    def move(self) -> Move:
        # Over-relaxation leaves an oscillation that a change of the penalties would amplify.
        relaxation = 1.0 if changes_at(self._iteration + 1) else RELAXATION
        penalties, x, work = self._penalties, self.x, self._work
        arrays = (a.reshape(-1, x.shape[-1]) for a in (self._base, work, self._bounds, x))
        limits, frame = (*map(float, self._limits), penalties.bounds), self._frame.reshape(-1, 2)
        arguments = relaxation, limits, *arrays, frame
        moved, total, energy = sum_in_parts(move_picture, (3, len(frame)), x.size, *arguments)
        self.value = self._data.update(penalties.data, relaxation)
        for prior, penalty in zip(self._priors, penalties.priors, strict=True):
            self.value += prior.update(x, work, penalty, relaxation)
        self._find_step()
        spread = math.sqrt(max(energy - total * total / self._data.values.size, 0))
        factors = penalties.default_tolerance_factor, penalties.tolerance_factor
        return Move(math.sqrt(moved), relaxation, 1, math.sqrt(energy), spread, *factors)

    def _find_step(self) -> None:
        self._iteration += 1
        if changes_at(self._iteration):
            curvatures = [prior.curvatures for prior in self._priors]
            self._penalties = self._schedule.at(self._iteration, curvatures)
            self._step.set_penalties(self._penalties)
        if self._bounds.size:
            vectors.copy(self._bounds, self._work)
        for k, prior in enumerate(self._priors):
            prior.adjoint_into(self._work, add=k > 0 or self._bounds.size > 0)
        self.gradient_norm = math.sqrt(self._step.solve(self._data, self._work) / self.x.size)
