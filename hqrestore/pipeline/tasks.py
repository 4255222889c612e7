"""The work on one tile. It touches no file, so any process can do it, and may do it twice."""

import time
from dataclasses import dataclass, replace

import numpy as np

from hqrestore import metrics
from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.solvers import Record, StopReason
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.settings import solver_of, stages_of, wanted_stage
from hqrestore.pipeline.tiling import Tile
from hqrestore.problem import Problem
from hqrestore.stage import Stage, solve_in_stages
from hqrestore.tuning.planner import Plan, make_plan


@dataclass(frozen=True, eq=False)
class Part:
    """What is kept of one tile's solve, besides its pixels."""

    plan: Plan
    stop_reason: StopReason
    history: tuple[Record, ...]
    psnr: list[float | None]  # One for each record.


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    config: Config
    number: int  # Of its plane.
    problem: Problem
    wanted: Stage
    plan: Plan | None = None  # If it was made for the whole plane. Otherwise the task makes it.
    scale: float
    # In file units:
    white: float
    peak: float
    reference: Array | None = None  # For the log's scores only.
    start: Array | None = None

    @classmethod
    def of(cls, job: Job, number: int, problem: Problem, tile: Tile | None = None) -> "Task":
        return cls(
            config=job.config,
            number=number,
            problem=problem,
            wanted=wanted_stage(job.config, number, len(job.noises), job.scale),
            scale=job.scale,
            white=job.acquisition.result.full_scale,
            peak=job.peak,
            reference=job.read(job.reference, number, tile.window) if tile else None,
            start=job.read(job.start, number, tile.window) if tile else None,
        )

    def tuned(self, monitor: Monitor) -> tuple[Problem, Plan]:
        """The problem with the weights that its noise calls for, and its plan."""
        robust = self.config.fidelity is not None
        if self.plan is not None:
            problem = replace(self.problem, noise=self.plan.noise)
            return problem.noise.weigh(problem, Monitor().notice, robust=robust), self.plan
        monitor.phase("tuning")
        began = time.perf_counter()
        problem = self.problem.noise.weigh(self.problem, monitor.notice, robust=robust)
        return problem, replace(
            make_plan(problem, self.wanted), seconds=time.perf_counter() - began
        )

    def starting_point(self, problem: Problem) -> Array:
        shape = problem.forward.operator.input_shape
        if self.start is not None:
            return problem.forward.extend(self.start / self.scale)
        if self.config.solver.start == "zeros":
            return np.zeros(shape, problem.data.dtype)
        if self.config.solver.start == "random":
            random = np.random.default_rng([self.config.noise.seed, self.number, 1])
            return random.uniform(0, self.white / self.scale, shape)
        return problem.start()

    def in_file_units(self, x: Array) -> Array:
        return self.problem.forward.frame(x) * self.scale

    def solve(self, monitor: Monitor) -> tuple[Array, Part]:
        """The restored tile. It stops early if the monitor asks."""
        problem, plan = self.tuned(monitor)
        scores: list[float | None] = []

        def watch(record: Record, x: Array) -> bool:
            score = None
            if self.reference is not None:
                plane = metrics.comparable(problem.forward.frame(x), self.reference)
                score = metrics.psnr(plane, self.reference, self.peak, self.scale)
            scores.append(score)
            monitor.iteration(record)
            return monitor.stop_requested

        monitor.phase("solving")
        stages, solver = stages_of(self.config, plan), solver_of(self.config)
        solution = solve_in_stages(problem, stages, self.starting_point(problem), solver, watch)
        return self.in_file_units(solution.x), Part(
            plan, solution.stop_reason, solution.history, scores
        )
