"""Step 4: solve a job tile by tile. This process reads and writes; workers get only tasks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.solvers import StopReason
from hqrestore.errors import InputError, RunError
from hqrestore.files.windows import within
from hqrestore.forward.local import region
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.sample import sample_of
from hqrestore.pipeline.tasks import Part, Task
from hqrestore.pipeline.tiles.tiling import Tile
from hqrestore.pipeline.workers import Workers
from hqrestore.tuning.plan import Plan


def solve_job(job: Job, workers: Workers, monitor: Monitor) -> tuple[Any, list[Part]]:
    """The result in file units, and a part for each tile that was solved.

    Tiles are added in one order whoever solves them, which keeps the rounding the same. After an
    interruption, those that were not reached hold their starting points.
    """
    places = [(number, tile) for number in range(len(job.noises)) for tile in job.tiles]
    result, parts, outline = None, dict[int, Part](), job.acquisition.result
    monitor.phase("solving")
    try:
        for index, answer in workers.map(Task.solve, _tasks(job, monitor), monitor):
            if isinstance(answer, RunError):
                raise answer
            if result is None:
                result = job.zeros(outline.shape, np.result_type(answer[0], outline.dtype))
            _add(job, result, *places[index], answer[0])
            parts[index] = answer[1]
            if job.sizing.tiling:
                monitor.progress("tiles", len(parts), len(places))
            del answer  # Or it would stay in memory through the next solve.
    except KeyboardInterrupt:  # It came while a later plane was being tuned.
        if not monitor.stop_requested:
            raise
    if not parts:
        raise KeyboardInterrupt
    for number, tile in (place for index, place in enumerate(places) if index not in parts):
        start = job.read(job.start, number, tile.window)
        if start is None:
            problem = job.problem(number, tile.window)
            start = job.scale * problem.forward.frame(problem.start())
        _add(job, result, number, tile, start)
    return result, list(parts.values())


def is_solved(job: Job, parts: Sequence[Part]) -> bool:
    """Whether the solve reached every tile, and none was interrupted."""
    is_stopped = any(part.stop_reason is StopReason.INTERRUPTED for part in parts)
    return len(parts) == len(job.noises) * len(job.tiles) and not is_stopped


def put_back_blanks(job: Job, result: Any) -> Counter[str]:
    """Copy the input's no-data and transparent pixels into the result, and count each kind."""
    counts, layout = Counter[str](), job.acquisition.layout
    if (job.nodata is None and job.alpha is None) or layout != job.acquisition.data_layout:
        return counts
    for number, tile in product(range(len(job.noises)), job.tiles):
        values = layout.read(job.acquisition.data.pixels, number, tile.core)
        plane = layout.read(result, number, tile.core)
        for kind, blank in job.blanks(values, number, tile.core).items():
            plane = np.where(blank, values, plane)
            counts[kind] += int(np.count_nonzero(blank))
        layout.write(result, number, tile.core, plane)
    return counts


def tune_plane(job: Job, number: int, monitor: Monitor) -> Plan:
    """Find the plan that all tiles of a plane share."""
    task = Task.of(job, number, sample_of(job, number), job.marks.get(number))
    return task.tuned(monitor).plan


def _tasks(job: Job, monitor: Monitor) -> Iterator[Task]:
    any_measured = False
    for number in range(len(job.noises)):
        plan = tune_plane(job, number, monitor) if len(job.tiles) > 1 else None
        monitor.phase("solving")
        for tile in job.tiles:
            task = Task.of_tile(job, number, tile)
            if task.given.measured_count:
                any_measured = True
            elif job.nodata is None and job.alpha is None:
                monitor.notice("parts in which nothing was measured are filled with one level")
            yield replace(task, given=job.flat_if_empty(task.given), plan=plan)
    if not any_measured:
        raise InputError("nothing was measured: every value is masked, NaN or marked as no data")


def _add(job: Job, result: Any, number: int, tile: Tile, pixels: Array) -> None:
    layout, under = job.acquisition.layout, partial(region, job.acquisition.models[number])
    tile = Tile(under(tile.window), under(tile.core), under(tile.kept), tile.cuts)
    if len(job.tiles) > 1:
        share = reduce(np.multiply.outer, tile.shares())
        pixels = share * pixels[:, *within(tile.kept, tile.window)]
        pixels += layout.read(result, number, tile.kept)
    layout.write(result, number, tile.kept, pixels)
