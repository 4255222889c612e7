"""The way for one input that does not fit in memory: `pipeline/run.py`, a tile at a time.

This process does all the reading and writing. Workers are sent a tile's scene and send back its
pixels, so they need no shared storage, and a tile that is solved twice does no harm.
"""

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import reduce
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.batch.degrade import degraded
from hqrestore.batch.large import LargeScene, open_large
from hqrestore.batch.memory import Sizing
from hqrestore.batch.sampling import Choice, choose_for_planes
from hqrestore.batch.scores import scores
from hqrestore.batch.tiling import Tile, Tiling
from hqrestore.batch.views import PlaneView
from hqrestore.batch.workers import Workers
from hqrestore.config import Config
from hqrestore.core.solvers import StopReason
from hqrestore.errors import RunError
from hqrestore.files import check_output, check_writable, write_pieces
from hqrestore.files.raw import RawArray, scratch_array
from hqrestore.files.windows import within
from hqrestore.pipeline import Monitor, Result, Scene
from hqrestore.pipeline.load import working_dtype
from hqrestore.pipeline.outputs import Outputs, files_read
from hqrestore.pipeline.planes import Part, Tuned, solve_plane, starting_point
from hqrestore.pipeline.requests import check_settings, steps_of
from hqrestore.pipeline.run import for_source, forecast, result_of, write_records
from hqrestore.pipeline.summary import summary_of
from hqrestore.tuning import planner

_REPORT_PIXELS = 2**20


def run_tiled(
    config: Config,
    source: Path,
    sizing: Sizing,
    workers: Workers,
    monitor: Monitor,
    facts: dict[str, Any],
) -> Result:
    """Restore one file and write its outputs. The result's image is mapped from a scratch file."""
    tiling, outputs = sizing.tiling, Outputs.of(config, source)
    assert tiling is not None
    with ExitStack() as stack:
        large = _prepare(config, source, sizing, monitor, stack)
        config, pieces = large.config, large.source
        form = outputs.result, large.layout.shape, working_dtype(config, pieces.pixels.dtype)
        if config.input.degrade:
            large = degraded(large, tiling, stack.enter_context(scratch_array(*form)))
        choices = choose_for_planes(large, range(len(large.noises)), sizing, workers, monitor)
        image = stack.enter_context(scratch_array(*form))
        planes = _solve(large, tiling, choices, image, workers, monitor)

        monitor.phase("writing")
        parts, facts = [part for plane in planes for part in plane], facts | sizing.facts
        complete = len(parts) == facts["tiles"]
        facts |= scores(large, tiling, image)
        summary = summary_of(config, planes, complete, large.scale, facts)
        shown = None
        if summary["stop_reason"] == StopReason.INTERRUPTED:
            outputs = outputs.partial(files_read(config, source))
        else:
            if config.input.degrade:
                write_pieces(outputs.degraded, large.observed, pieces, config.output.dtype)
            shown = _middle(large, tiling, image, parts) if config.output.report else None
        clipped = write_pieces(outputs.result, image, pieces, config.output.dtype)
        summary.update(input=str(source), output=str(outputs.result), clipped_pixels=clipped)
        if shown:
            monitor.notice("the report shows the middle of the first plane, and its tile's curves")
        write_records(outputs, summary, parts, shown, monitor)
        return result_of(image.mapped(), summary, parts, monitor)


def dry_run_tiled(config: Config, source: Path, sizing: Sizing, monitor: Monitor) -> dict[str, Any]:
    with ExitStack() as stack:
        large = _prepare(config, source, sizing, monitor, stack)
    return forecast(large.config, source, large.layout, large.scale)


def _prepare(
    config: Config, source: Path, sizing: Sizing, monitor: Monitor, stack: ExitStack
) -> LargeScene:
    # The budget is recorded even if it was automatic, since it decides the tiles.
    batch = config.batch.model_copy(update={"memory": sizing.budget})
    config = for_source(config, source).model_copy(update={"batch": batch})
    outputs = Outputs.of(config, source)
    check_writable(outputs.files(config), files_read(config, source))
    large = open_large(config, source, monitor, stack)
    check_output(outputs.result, large.source, config.output.dtype)
    check_settings(large.config_of(0), large.crop(0, (slice(0, 1),) * len(large.layout.spatial)))
    return large


@dataclass(frozen=True, eq=False)
class _Task:
    config: Config
    scene: Scene
    choice: Choice


def _solve_tile(task: _Task, monitor: Monitor) -> tuple[Array, Part]:
    request, plan = task.choice.request, task.choice.plan
    measurement = planner.weigh(task.scene.planes[0].measurement, request)[0]
    tuned = Tuned(measurement, request, plan, steps_of(task.config, plan), task.choice.seconds)
    return solve_plane(task.config, task.scene, 0, tuned, monitor)


def _solve(
    large: LargeScene,
    tiling: Tiling,
    choices: list[Choice],
    image: RawArray,
    workers: Workers,
    monitor: Monitor,
) -> list[list[Part]]:
    """Fill the image, and return each plane's parts. Tiles are added in one order whoever solves
    them, which keeps the rounding the same. Those not reached get their starting points."""
    tiles = tiling.tiles()
    places = [(number, tile) for number in range(len(choices)) for tile in tiles]

    def task_at(number: int, tile: Tile) -> _Task:
        scene = large.tile(number, tile)
        if scene.planes[0].is_blank:
            monitor.notice("tiles in which nothing was measured are filled with one level")
            scene = _levelled(scene, float(np.median(large.source.digest.pixels)))
        return _Task(large.config_of(number), scene, choices[number])

    monitor.phase("solving")
    planes: dict[int, list[Part]] = {}
    left = set(range(len(places)))
    monitor.progress("tiles", 0, len(places))
    for index, answer in workers.map(_solve_tile, starmap(task_at, places), monitor):
        if isinstance(answer, RunError):
            raise answer
        number, tile = places[index]
        _add(PlaneView(image, large.layout, number), tile, answer[0])
        planes.setdefault(number, []).append(answer[1])
        left.remove(index)
        monitor.progress("tiles", len(places) - len(left), len(places))
        del answer  # Or it would stay in memory through the next solve.
    if not planes:
        raise KeyboardInterrupt
    for number, tile in (places[index] for index in sorted(left)):
        task = task_at(number, tile)
        start = starting_point(task.config, task.scene, 0, task.scene.planes[0].measurement)
        _add(PlaneView(image, large.layout, number), tile, task.scene.in_file_units(0, start))
    return list(planes.values())


def _add(plane: PlaneView, tile: Tile, pixels: Array) -> None:
    share = reduce(np.multiply.outer, tile.shares())
    plane[:, *tile.kept] += share * pixels[:, *within(tile.kept, tile.window)]


def _levelled(scene: Scene, level: float) -> Scene:
    blank = scene.planes[0].measurement
    flat = replace(blank, data=np.full_like(blank.data, level / scene.scale), weights=None)
    return replace(scene, planes=(replace(scene.planes[0], measurement=flat),))


def _middle(
    large: LargeScene, tiling: Tiling, image: RawArray, parts: list[Part]
) -> tuple[Scene, Array, list[Part]]:
    """What the report shows: the middle of the first plane's middle tile."""
    index = int(np.ravel_multi_index([count // 2 for count in tiling.counts], tiling.counts))
    core = tiling.tiles()[index].core
    half = math.ceil(_REPORT_PIXELS ** (1 / len(core)) / 2)
    trims = [max((part.stop - part.start) // 2 - half, 0) for part in core]
    window = tuple(
        slice(p.start + trim, p.stop - trim) for p, trim in zip(core, trims, strict=True)
    )
    return large.crop(0, window), large.read(image, 0, window), [parts[index]]
