"""The work on one tile. It touches no file, so any process can do it, and may do it twice."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hqrestore import metrics
from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.solvers import Record, StopReason
from hqrestore.errors import RunError
from hqrestore.files.windows import Window, within
from hqrestore.inspect import mosaic
from hqrestore.inspect.findings import PlaneFindings
from hqrestore.inspect.marks import Mark, find_marks, screened
from hqrestore.inspect.stars.apart import without_stars
from hqrestore.pipeline import check, light
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.tiles.tiling import Tile
from hqrestore.problem import Problem
from hqrestore.recipe.recipe import PlaneRecipe
from hqrestore.recipe.stated import solver_of, stages_of
from hqrestore.stage import solve_in_stages
from hqrestore.text import Detail
from hqrestore.tuning.plan import Plan


@dataclass(frozen=True, eq=False)
class Part:
    """What is kept of one tile's solve, besides its pixels."""

    plan: Plan
    methods: tuple[str, ...]
    stop_reason: StopReason
    history: tuple[Record, ...]
    psnr: list[float | None]  # One for each record.
    spoilt: dict[str, int]  # How many values of each kind its core has.
    fit: check.Fit
    light: light.Balance


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    settings: Config
    number: int  # Of its plane.
    found: PlaneFindings
    recipe: PlaneRecipe
    splits_mosaic: bool
    given: Problem  # As it was read.
    # These two are given if they were made for the whole plane. Otherwise the task makes them.
    marks: Array | None = None
    plan: Plan | None = None
    core: Window = ()  # The part of the data that no other tile answers for.
    scale: float
    # In file units:
    white: float
    peak: float
    reference: Array | None = None  # For the log's scores only.
    start: Array | None = None

    @classmethod
    def of(cls, job: Job, number: int, given: Problem, marks: Array | None) -> "Task":
        """A task that can be tuned. One that is to be solved comes from `of_tile`."""
        return cls(
            settings=job.settings,
            number=number,
            found=job.findings.planes[number],
            recipe=job.recipe.planes[number],
            splits_mosaic=job.recipe.splits_mosaic,
            given=given,
            marks=marks,
            scale=job.scale,
            white=job.acquisition.result.full_scale,
            peak=job.peak,
        )

    @classmethod
    def of_tile(cls, job: Job, number: int, tile: Tile) -> "Task":
        given = job.problem(number, tile.window, tile.cuts)
        return replace(
            cls.of(job, number, given, job.marks_in(number, tile.window)),
            core=within(tile.core, tile.window),
            reference=job.read(job.reference, number, tile.window),
            start=job.read(job.start, number, tile.window),
        )

    def tuned(self, monitor: Monitor) -> "Ready":
        """Leave out spoilt values, weigh the rest for their noise, and tune if there is no plan."""
        if self.plan is None:
            monitor.phase("tuning")
        began, marks = time.perf_counter(), self.marks
        if marks is None:
            marks = find_marks(self.given, self.found, self.settings, self.splits_mosaic)
        problem = screened(self.given, marks, self.splits_mosaic)
        has_lamps = self.recipe.clipped_smoothing != 1 and problem.clipped is not None
        if has_lamps and problem.forward.shape == problem.data.shape:
            lamps = (marks == Mark.CLIPPED).any(axis=0)
            smoothing = np.where(lamps, self.recipe.clipped_smoothing, 1)
            problem = replace(problem, smoothing=smoothing.astype(problem.data.dtype))
        noise = self.recipe.noise if self.plan is None else self.plan.noise
        problem, stars = replace(problem, noise=noise), None
        if isinstance(width := self.settings.priors[0].star_width, float):
            problem, stars = without_stars(problem, width)
        problem = noise.weigh(problem)
        if (plan := self.plan) is None:
            plan = self.recipe.strategy(problem, self.recipe.brief)
            plan = replace(
                plan,
                contrast=problem.contrast,
                light_unit=problem.light_unit if problem.forward.curve else None,
                seconds=time.perf_counter() - began,
            )
            if plan.signs.ghosts:
                text = "beta was raised against ghosts beside edges: the PSF is not quite right"
                monitor.notice(Detail(text))
        return Ready(self, problem, marks, plan, stars)

    def solve(self, monitor: Monitor) -> tuple[Array, Part]:
        """The restored tile. It stops early if the monitor asks."""
        return self.tuned(monitor).solve(monitor)


@dataclass(frozen=True, eq=False)
class Ready:
    """A task with all that its solve needs."""

    task: Task
    problem: Problem
    marks: Array
    plan: Plan
    stars: Array | None = None  # If they were taken out of the problem.

    def starting_point(self, settings: Config) -> Array:
        task, forward, start = self.task, self.problem.forward, self.task.start
        if start is not None and task.splits_mosaic:
            start = mosaic.as_colour_planes(replace(task.given, data=start, weights=None)).filled()
        if start is not None:
            return forward.extend(start / task.scale)
        if settings.solver.start == "zeros":
            return np.zeros(forward.operator.input_shape, self.problem.data.dtype)
        if settings.solver.start == "random":
            random = np.random.default_rng([settings.noise.seed, task.number, 1])
            return random.uniform(0, task.white / task.scale, forward.operator.input_shape)
        return self.problem.start()

    def plane(self, x: Array) -> Array:
        """The restored tile, in solver units."""
        plane = self.problem.forward.frame(x)
        plane = plane if self.stars is None else plane + self.stars
        return mosaic.join(plane, self.task.given.data.shape) if self.task.splits_mosaic else plane

    def in_file_units(self, x: Array) -> Array:
        plane = self.plane(x)
        if plane.shape == self.marks.shape and self.marks.any():
            # A filled margin, and parts that were already sharp, keep the input's values.
            stays = (self.marks == Mark.MARGIN) | (self.marks == Mark.SHARP)
            plane = np.where(stays, self.task.given.data, plane)
        fits = 1e-30 < self.task.scale < 1e30  # The solver may have worked in float32.
        return (plane if fits else plane.astype(np.result_type(plane, float))) * self.task.scale

    def solve(self, monitor: Monitor) -> tuple[Array, Part]:
        task, settings = self.task, self.task.settings
        if task.recipe.is_passed:
            start, fit = Record(1, 0, 0.0, 0.0, 0.0, 0, 0.0, 0.0), check.Fit(self.plan.signs)
            sums = np.zeros((4, len(task.given.data), 2))
            part = Part(self.plan, (), StopReason.CONVERGED, (start,), [None], {}, fit, sums)
            return task.given.filled() * task.scale, part
        scores: list[float | None] = []

        def watch(record: Record, x: Callable[[], Array]) -> bool:
            score = None
            if task.reference is not None:
                plane = metrics.comparable(self.plane(x()), task.reference)
                score = metrics.psnr(plane, task.reference, task.peak, task.scale)
            scores.append(score)
            monitor.iteration(record)
            return monitor.stop_requested

        monitor.phase("solving")
        stages, solver = stages_of(settings, self.plan), solver_of(settings)
        done = solve_in_stages(self.problem, stages, self.starting_point(settings), solver, watch)
        core = self.marks[:, *task.core] if self.problem.reach else self.marks
        kinds = [mark for mark in Mark if mark != Mark.SOUND] if core.any() else []
        counts = {mark.name.lower(): int(np.count_nonzero(core == mark)) for mark in kinds}
        fit = check.measure(self.problem, done.x, self.plan, task.given)
        fit = fit._replace(is_changed=fit.is_changed or self.stars is not None)
        if not np.isfinite(done.x).all():
            raise RunError(
                "the solve overflowed, so nothing is written: set input.scale to about the "
                "largest value, or leave out a very large or small beta or alpha"
            )
        ending = done.methods, done.stop_reason, done.history
        part = Part(self.plan, *ending, scores, counts, fit, self._light(done.x))
        return self.in_file_units(done.x), part

    def _light(self, x: Array) -> light.Balance:
        task, problem = self.task, self.problem
        if self.stars is not None:
            problem = replace(
                screened(task.given, self.marks, task.splits_mosaic), noise=problem.noise
            )
            x = x + problem.forward.extend(self.stars)
        is_halved = problem.data.shape[1:] != task.given.data.shape[1:]  # As a mosaic may be.
        core = tuple(slice(s.start // 2, s.stop // 2) if is_halved else s for s in task.core)
        return light.balance(problem, x, core)
