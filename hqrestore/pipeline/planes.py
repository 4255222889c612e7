"""Tune and solve a scene, plane by plane."""

import time
from dataclasses import dataclass

import numpy as np

from hqrestore import metrics
from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.solvers import Record, StopReason, solve_stages
from hqrestore.model import Measurement
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.requests import request_of, solver_of, steps_of
from hqrestore.pipeline.scene import Scene
from hqrestore.tuning import planner
from hqrestore.tuning.request import Plan, Request, Step


@dataclass(frozen=True, eq=False)
class Tuned:
    """A plane that is ready to solve."""

    measurement: Measurement  # With the weights that its noise calls for.
    request: Request  # With the chosen values filled in.
    plan: Plan
    steps: list[Step]
    seconds: float


@dataclass(frozen=True, eq=False)
class Part:
    """What is kept of one plane's solve, besides its pixels."""

    request: Request
    plan: Plan
    tuning_seconds: float
    stop_reason: StopReason
    history: tuple[Record, ...]
    psnr: list[float | None]  # One for each record.


def tune_plane(config: Config, scene: Scene, number: int, monitor: Monitor) -> Tuned:
    monitor.phase("tuning")
    began, request = time.perf_counter(), request_of(config, scene, number)
    measurement, request, notices = planner.weigh(scene.planes[number].measurement, request)
    for notice in notices:
        monitor.notice(notice)
    plan, request = planner.make_plan(measurement, request)
    return Tuned(measurement, request, plan, steps_of(config, plan), time.perf_counter() - began)


def starting_point(config: Config, scene: Scene, number: int, measurement: Measurement) -> Array:
    shape, dtype = measurement.operator.input_shape, measurement.data.dtype
    if scene.start is not None:
        return measurement.extend(scene.layout.planes(scene.start)[number] / scene.scale)
    if config.solver.start == "zeros":
        return np.zeros(shape, dtype)
    if config.solver.start == "random":
        random = np.random.default_rng([config.noise.seed, number, 1])
        return random.uniform(0, scene.like.full_scale / scene.scale, shape)
    return measurement.observed()


def solve_plane(
    config: Config, scene: Scene, number: int, tuned: Tuned, monitor: Monitor
) -> tuple[Array, Part]:
    """The restored plane in file units. It stops early if the monitor asks."""
    reference = None if scene.reference is None else scene.layout.planes(scene.reference)[number]
    scores: list[float | None] = []

    def watch(record: Record, x: Array) -> bool:
        if reference is None:
            scores.append(None)
        else:
            plane = comparable(scene.planes[number].measurement.frame(x), reference)
            scores.append(metrics.psnr(plane, reference, scene.peak, scene.scale))
        monitor.iteration(record)
        return monitor.stop_requested

    monitor.phase("solving")
    solution = solve_stages(
        [step.stage(tuned.measurement, solver_of(config)) for step in tuned.steps],
        starting_point(config, scene, number, tuned.measurement),
        callback=watch,
    )
    reason = solution.stop_reason
    if reason is StopReason.MAX_ITERATIONS and tuned.steps[-1].iterations is not None:
        reason = StopReason.SCHEDULE
    outcome = reason, solution.history, scores
    part = Part(tuned.request, tuned.plan, tuned.seconds, *outcome)
    return scene.in_file_units(number, solution.x), part


def solve_scene(config: Config, scene: Scene, monitor: Monitor) -> tuple[Array, list[Part]]:
    """The result in file units. After an interruption there are fewer parts than planes, or the
    last says so, and the planes that were not reached hold their starting points."""
    result, parts = None, list[Part]()
    for number, plane in enumerate(scene.planes):
        pixels = None
        if not monitor.stop_requested:
            try:
                tuned = tune_plane(config, scene, number, monitor)
                pixels, part = solve_plane(config, scene, number, tuned, monitor)
                parts.append(part)
            except KeyboardInterrupt:
                if not (parts and monitor.stop_requested):
                    raise
        if pixels is None:
            start = starting_point(config, scene, number, plane.measurement)
            pixels = scene.in_file_units(number, start)
        if result is None:
            exact = np.result_type(pixels, scene.like.pixels.dtype)
            result = np.empty(scene.like.pixels.shape, exact)
        scene.layout.planes(result)[number][...] = pixels
    assert result is not None
    return result, parts


def comparable(result: Array, reference: Array) -> Array:
    """A complex result is scored against a real reference by its magnitude."""
    return np.abs(result) if np.iscomplexobj(result) and not np.iscomplexobj(reference) else result
