"""General-purpose minimisers, on the same kernels and under the same stopping rule."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import optimize

from hqrestore.arrays import Array
from hqrestore.core.objective import Objective
from hqrestore.core.solvers import Record, Solution, Solver, StopReason
from hqrestore.core.solvers.iteration import Move
from hqrestore.core.solvers.stopping import StoppingRule
from hqrestore.core.terms import Curvature

_MOST_BFGS_UNKNOWNS = 1024  # BFGS keeps a dense matrix.
_SCIPY = {
    "L-BFGS-B": ("L-BFGS-B", {"ftol": 0, "maxfun": 10**9}),
    "nonlinear CG": ("CG", {}),
    "BFGS": ("BFGS", {}),
}
Function = Callable[[Array], tuple[float, Array]]


def names_for(objective: Objective) -> list[str]:
    """The minimisers that suit this objective. Only L-BFGS-B takes bounds."""
    if objective.bounded:
        return ["L-BFGS-B"]
    small = math.prod(objective.shape) <= _MOST_BFGS_UNKNOWNS
    return ["L-BFGS-B", "nonlinear CG", *["BFGS"] * small, "steepest descent"]


def minimise(name: str, objective: Objective, start: Array, solver: Solver) -> Solution:
    """Run the named minimiser. All of them work in float64, because SciPy does."""
    x = np.clip(start, objective.lower, objective.upper).astype(float).ravel()
    run = _Run(objective, solver, x)
    with suppress(StopIteration):
        run.visit(x)
        if name in _SCIPY:
            method, options = _SCIPY[name]
            limits = optimize.Bounds(objective.lower, objective.upper)
            minimize = partial(optimize.minimize, method=method, jac=True, callback=run.visit)
            options = {**options, "gtol": 0, "maxiter": solver.max_iterations + 1}
            minimize(run.evaluate, x, bounds=limits if objective.bounded else None, options=options)
        else:
            _steepest_descent(run.evaluate, x, run.visit)
    return Solution(run.x.reshape(objective.shape), run.reason, tuple(run.records))


class _Run:
    """Evaluates for a minimiser, keeps its log, and ends it by StopIteration."""

    def __init__(self, objective: Objective, solver: Solver, x: Array) -> None:
        self._objective, self._most = objective, solver.max_iterations
        self._rule = StoppingRule(objective, solver)
        self._terms = [term.workspace(x.dtype, Curvature()) for term in objective.terms]
        self.x, self.reason, self.records = x.copy(), StopReason.ROUNDING, list[Record]()
        self.evaluate(x)
        self._began = time.perf_counter()

    def evaluate(self, x: Array) -> tuple[float, Array]:
        point, gradient = x.reshape(self._objective.shape).copy(), np.zeros(self._objective.shape)
        value = sum(term.evaluate(point, gradient) for term in self._terms)
        self._last = point.ravel(), value, gradient.ravel()
        return value, gradient.flatten()

    def visit(self, x: Array) -> None:
        if not np.array_equal(x, self._last[0]):
            self.evaluate(x)
        x, value, gradient = self._last
        lower, upper = self._objective.lower, self._objective.upper
        held = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
        step, norm, spread, slope = (
            float(np.linalg.norm(v)) for v in (x - self.x, x, x - x.mean(), gradient[~held])
        )
        slope, count, self.x = slope / math.sqrt(x.size), len(self.records), x
        seconds = time.perf_counter() - self._began
        self.records.append(Record(1, count, value, slope, step, 0, 0.0, seconds))
        if self._rule.met_at(slope) or (
            count and self._rule.met_by(Move(step, 0, 0, norm, spread))
        ):
            self.reason = StopReason.CONVERGED
            raise StopIteration
        if count >= self._most:
            self.reason = StopReason.MAX_ITERATIONS
            raise StopIteration


def _steepest_descent(function: Function, x: Array, visit: Callable[[Array], None]) -> None:
    """With Armijo's rule: try twice the last step, and halve it until J falls enough."""
    (value, gradient), length = function(x), 0.5
    while length > 1e-30:
        trial = x - 2 * length * gradient
        new_value, new_gradient = function(trial)
        if new_value < value - 0.6 * length * float(gradient @ gradient):
            x, value, gradient, length = trial, new_value, new_gradient, 2 * length
            visit(x)
        else:
            length /= 2
