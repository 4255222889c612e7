"""A stage: everything about an objective but the problem, so that crops and tiles can share it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.objective import Objective
from hqrestore.core.operators import Identity
from hqrestore.core.solvers import Record, Solution, Solver, StopReason, solve, solve_stages
from hqrestore.core.terms import Term
from hqrestore.priors import GradientPrior, NetworkPrior, Penalty, Prior
from hqrestore.problem import Problem

SQUARE = Penalty(name="square")
_BETWEEN_PASSES = 6  # Iterations of the solve between two passes of the network.
# Hears each record, and can ask for the x that goes with it. Returning True stops the solve.
Watch = Callable[[Record, Callable[[], Array]], bool]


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
    # If given, it solves the linear problem of the light in this unit. Only a first stage can.
    light_unit: float | None = None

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
    watch: Watch = lambda record, picture: False,
) -> Solution:
    """Each stage starts from the result of the one before."""
    if isinstance(prior := stages[-1].priors[0], NetworkPrior):
        return _with_network(problem, stages, prior, start, solver, watch)
    if stages[0].light_unit is not None:
        return _from_light(problem, stages, start, solver, watch)
    pairs = ((stage.objective(problem), stage.adjust(solver)) for stage in stages)
    solution = solve_stages(pairs, start, callback=lambda record, x: watch(record, lambda: x))
    if solution.stop_reason is StopReason.MAX_ITERATIONS and stages[-1].iterations is not None:
        return replace(solution, stop_reason=StopReason.SCHEDULE)
    return solution


def _from_light(
    problem: Problem, stages: Sequence[Stage], start: Array, solver: Solver, watch: Watch
) -> Solution:
    """The first stage is convex, and gathers the light of lamps far faster than the others do.
    It leaves the bounds to them, so that the splitting can solve it."""
    curve, unit = problem.forward.curve, stages[0].light_unit
    assert curve is not None
    assert unit is not None
    first = solve_in_stages(
        problem.in_light(unit),
        [replace(stages[0], lower=-math.inf, upper=math.inf, light_unit=None)],
        curve.decode(start) / unit,
        solver,
        lambda record, light: watch(record, lambda: curve.encode(unit * light())),
    )
    x = curve.encode(unit * first.x).clip(stages[0].lower, stages[0].upper)
    first, end = replace(first, x=x), first.history[-1]
    if first.stop_reason is StopReason.INTERRUPTED or len(stages) == 1:
        return first

    def later(record: Record) -> Record:
        iteration, seconds = record.iteration + end.iteration, record.seconds + end.seconds
        return record._replace(stage=record.stage + 1, iteration=iteration, seconds=seconds)

    rest = solve_in_stages(problem, stages[1:], first.x, solver, lambda r, x: watch(later(r), x))
    methods = tuple(dict.fromkeys(first.methods + rest.methods))
    return replace(rest, history=(*first.history, *map(later, rest.history)), methods=methods)


def _with_network(
    problem: Problem,
    stages: Sequence[Stage],
    prior: NetworkPrior,
    x: Array,
    solver: Solver,
    watch: Watch,
) -> Solution:
    """Solve any earlier stages, then run the network. Its records hold the data's misfit."""
    *earlier, last = stages
    done = Solution(x, StopReason.SCHEDULE, ())
    if earlier:
        done = solve_in_stages(problem, earlier, x, solver, watch)
        if done.stop_reason is StopReason.INTERRUPTED:
            return done
    end = done.history[-1] if earlier else Record(0, 0, 0.0, 0.0, 0.0, 0, 0.0, 0.0)
    x, records, began = done.x, list(done.history), time.perf_counter() - end.seconds
    reason = StopReason.SCHEDULE
    for number, z in enumerate(_passes(problem, last, prior, x, solver)):
        misfit = float(np.sum(np.square(problem.noise.residual(problem, z)), dtype=float))
        x, step, seconds = z, float(np.linalg.norm(z - x)), time.perf_counter() - began
        place = end.stage + 1, end.iteration + number
        records.append(Record(*place, misfit, 0.0, step, 0, min(number, 1), seconds))
        if watch(records[-1], x.view):
            reason = StopReason.INTERRUPTED
            break
    return Solution(x, reason, tuple(records), (*done.methods, "network"))


def _passes(
    problem: Problem, stage: Stage, prior: NetworkPrior, z: Array, solver: Solver
) -> Iterator[Array]:
    """The start, and then each of the network's answers."""
    yield z
    if prior.anscombe:
        yield from (x.clip(stage.lower, stage.upper) for x in prior.from_counts(problem))
        return
    if not prior.passes:
        data = (
            problem.data if problem.weights is None else np.where(problem.measured, problem.data, z)
        )
        yield prior.denoised(problem, data).clip(stage.lower, stage.upper)
        return
    data_term, x = problem.noise.data_term(problem, stage.fidelity.potential), z
    brief = replace(solver, max_iterations=_BETWEEN_PASSES, stop="gradient", tolerance=None)
    for sigma, pull in prior.passes:
        near = Term(Identity(z.shape), beta=pull, data=z)
        x = solve(Objective([data_term, near], stage.lower, stage.upper), x, brief).x
        yield (z := prior.shrunk(x, sigma).clip(stage.lower, stage.upper))
