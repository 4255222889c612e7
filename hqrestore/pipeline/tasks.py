"""The work on one tile. It touches no file, so any process can do it, and may do it twice."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from hqrestore import metrics
from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.core.solvers import Record, StopReason
from hqrestore.files.windows import Window, within
from hqrestore.noise import mosaic, spoilt
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.settings import solver_of, stages_of, wanted_stage
from hqrestore.pipeline.tiling import Tile
from hqrestore.problem import Problem
from hqrestore.stage import Stage, solve_in_stages
from hqrestore.tuning import check
from hqrestore.tuning.planner import Plan, make_plan


@dataclass(frozen=True, eq=False)
class Part:
    """What is kept of one tile's solve, besides its pixels."""

    plan: Plan
    stop_reason: StopReason
    history: tuple[Record, ...]
    psnr: list[float | None]  # One for each record.
    spoilt: dict[str, int]  # How many values of each kind its core has.
    doubts: list[str]  # Signs that the model does not fit.


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    config: Config
    number: int  # Of its plane.
    problem: Problem
    wanted: Stage
    # These two are given if they were made for the whole plane. Otherwise the task makes them.
    survey: spoilt.Survey | None = None
    plan: Plan | None = None
    mosaic_shape: Shape | None = None  # If the data are a mosaic, to be solved by its colours.
    core: Window = ()  # The part of the problem's data that no other tile answers for.
    found: dict[str, Array] = field(default_factory=dict)  # Masks of spoilt values, by kind.
    scale: float
    # In file units:
    white: float
    peak: float
    reference: Array | None = None  # For the log's scores only.
    start: Array | None = None

    @classmethod
    def of(cls, job: Job, number: int, problem: Problem) -> "Task":
        """Enough to tune a problem."""
        return cls(
            config=job.config,
            number=number,
            problem=problem,
            wanted=wanted_stage(job.config, number, len(job.noises), job.scale),
            mosaic_shape=problem.data.shape if job.is_mosaic else None,
            scale=job.scale,
            white=job.acquisition.result.full_scale,
            peak=job.peak,
        )

    @classmethod
    def of_tile(cls, job: Job, number: int, tile: Tile) -> "Task":
        return replace(
            cls.of(job, number, job.problem(number, tile.window, tile.cuts)),
            core=within(tile.core, tile.window),
            reference=job.read(job.reference, number, tile.window),
            start=job.read(job.start, number, tile.window),
        )

    def screened(self) -> "Task":
        """Without the pixels that the model cannot explain, if the config looks for them."""
        if not self.config.finds_spoilt or self.problem.forward.reach is None:
            return self
        is_mosaic, robust = self.mosaic_shape is not None, self.config.fidelity is not None
        wanted, start = self.wanted, self.start
        survey = self.survey or spoilt.survey(self.problem, is_mosaic=is_mosaic)
        problem, found = spoilt.screen(self.problem, survey, is_mosaic=is_mosaic, robust=robust)
        if wanted.lower == -math.inf and survey.floor < wanted.upper:
            wanted = replace(wanted, lower=survey.floor)
        if is_mosaic and start is not None:
            start = mosaic.as_colour_planes(
                replace(self.problem, data=start, weights=None)
            ).filled()
        return replace(
            self, problem=problem, survey=survey, wanted=wanted, start=start, found=found
        )

    def tuned(self, monitor: Monitor) -> tuple["Task", Plan]:
        """With its problem screened and weighed for its noise, and the plan to solve it by."""
        robust = self.config.fidelity is not None
        if self.plan is not None:
            task = replace(self, problem=replace(self.problem, noise=self.plan.noise)).screened()
            problem = task.problem.noise.weigh(task.problem, Monitor().notice, robust=robust)
            return replace(task, problem=problem), self.plan
        monitor.phase("tuning")
        began, task = time.perf_counter(), self.screened()
        problem = task.problem.noise.weigh(task.problem, monitor.notice, robust=robust)
        plan = replace(make_plan(problem, task.wanted), seconds=time.perf_counter() - began)
        if plan.findings.ghosts:
            monitor.notice(
                "beta was raised against ghosts beside edges: the PSF is not quite right"
            )
        return replace(task, problem=problem), plan

    def starting_point(self) -> Array:
        forward, shape = self.problem.forward, self.problem.forward.operator.input_shape
        if self.start is not None:
            return forward.extend(self.start / self.scale)
        if self.config.solver.start == "zeros":
            return np.zeros(shape, self.problem.data.dtype)
        if self.config.solver.start == "random":
            random = np.random.default_rng([self.config.noise.seed, self.number, 1])
            return random.uniform(0, self.white / self.scale, shape)
        return self.problem.start()

    def plane(self, x: Array) -> Array:
        """The restored tile, in solver units."""
        return self._as_measured(self.problem.forward.frame(x))

    def _as_measured(self, channels: Array) -> Array:
        is_split = self.mosaic_shape is not None and len(channels) > 1
        return mosaic.join(channels, self.mosaic_shape or ()) if is_split else channels

    def in_file_units(self, x: Array) -> Array:
        plane = self.plane(x)
        if "margin" in self.found:  # It holds no picture, so none is made up.
            plane = np.where(self.found["margin"], self._as_measured(self.problem.data), plane)
        return plane * self.scale

    def solve(self, monitor: Monitor) -> tuple[Array, Part]:
        """The restored tile. It stops early if the monitor asks."""
        task, plan = self.tuned(monitor)
        scores: list[float | None] = []

        def watch(record: Record, x: Array) -> bool:
            score = None
            if task.reference is not None:
                plane = metrics.comparable(task.plane(x), task.reference)
                score = metrics.psnr(plane, task.reference, task.peak, task.scale)
            scores.append(score)
            monitor.iteration(record)
            return monitor.stop_requested

        monitor.phase("solving")
        stages, solver = stages_of(task.config, plan), solver_of(task.config)
        solution = solve_in_stages(task.problem, stages, task.starting_point(), solver, watch)
        counts = {k: int(np.count_nonzero(mask[:, *task.core])) for k, mask in task.found.items()}
        doubts = check.doubts(task.problem, solution.x, plan)
        part = Part(plan, solution.stop_reason, solution.history, scores, counts, doubts)
        return task.in_file_units(solution.x), part
