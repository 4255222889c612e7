"""A stage: everything about an objective but the problem, so that crops and tiles can share it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hqrestore.arrays import Array
from hqrestore.core.objective import Objective
from hqrestore.core.solvers import Callback, Solution, Solver, StopReason, solve_stages
from hqrestore.priors import GradientPrior, Penalty, Prior
from hqrestore.problem import Problem

SQUARE = Penalty(name="square")


@dataclass(frozen=True)
class Stage:
    priors: tuple[Prior, ...] = (GradientPrior(),)
    fidelity: Penalty = SQUARE
    lower: float = -math.inf
    upper: float = math.inf
    # These replace the solver's own limits, and `change` its stopping rule.
    iterations: int | None = None
    cg_iterations: int | None = None
    change: float | None = None

    @property
    def open_betas(self) -> int:
        """How many priors have their β left open. They share the slope that is found."""
        return sum(prior.beta is None for prior in self.priors)

    def objective(self, problem: Problem) -> Objective:
        data_term = problem.noise.data_term(problem, self.fidelity.potential)
        priors = [prior.term(problem) for prior in self.priors]
        return Objective([data_term, *priors], self.lower, self.upper)

    def adjust(self, solver: Solver) -> Solver:
        if self.iterations is not None:
            solver = replace(solver, max_iterations=self.iterations)
        if self.cg_iterations is not None:
            solver = replace(solver, max_cg_iterations=self.cg_iterations)
        if self.change is not None:
            solver = replace(solver, stop="change", tolerance=self.change)
        return solver


def solve_in_stages(
    problem: Problem,
    stages: Sequence[Stage],
    start: Array,
    solver: Solver,
    callback: Callback | None = None,
) -> Solution:
    """Each stage starts from the result of the one before."""
    pairs = ((stage.objective(problem), stage.adjust(solver)) for stage in stages)
    solution = solve_stages(pairs, start, callback=callback)
    if solution.stop_reason is StopReason.MAX_ITERATIONS and stages[-1].iterations is not None:
        return replace(solution, stop_reason=StopReason.SCHEDULE)
    return solution
