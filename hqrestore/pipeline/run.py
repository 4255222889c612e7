"""The whole way for one input."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.solvers import Record, StopReason
from hqrestore.errors import InputError
from hqrestore.files import (
    Picture,
    check_output,
    check_writable,
    write_csv,
    write_json,
    write_picture,
)
from hqrestore.pipeline.layout import Layout
from hqrestore.pipeline.load import load_scene
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.outputs import Outputs, files_read
from hqrestore.pipeline.planes import Part, solve_scene
from hqrestore.pipeline.requests import check_settings, resolved_config
from hqrestore.pipeline.scene import Scene
from hqrestore.pipeline.summary import log_table, summarise


@dataclass(frozen=True, eq=False)
class Result:
    """`image` has the input's shape and units, neither rounded nor clipped. `summary` holds what
    NAME.summary.json does, and `history` every iteration, plane after plane. `notices` are
    what the command would have printed."""

    image: Array
    summary: dict[str, Any]
    history: tuple[Record, ...]
    notices: tuple[str, ...] = ()


def run_file(
    config: Config, source: Path, monitor: Monitor, facts: dict[str, Any] | None = None
) -> Result:
    """Restore one file and write its outputs. Whatever can be refused is refused before solving.
    `facts` go into the summary."""
    config, scene, outputs = _prepare(config, source, monitor)
    scene = replace(scene, facts=scene.facts | (facts or {}))
    image, parts = solve_scene(config, scene, monitor)
    monitor.phase("writing")
    result = result_of(image, summarise(config, scene, image, parts), parts, monitor)
    if result.summary["stop_reason"] == StopReason.INTERRUPTED:
        outputs = outputs.partial(files_read(config, source))
    elif config.input.degrade:
        observed = scene.observed
        write_picture(
            _degraded_path(scene, outputs), observed.pixels, _like_data(scene), config.output.dtype
        )
    clipped = write_picture(outputs.result, image, _like(scene, image), config.output.dtype)
    result.summary.update(input=str(source), output=str(outputs.result), clipped_pixels=clipped)
    shown = (scene, image, parts) if config.output.report else None
    write_records(outputs, result.summary, parts, shown, monitor)
    return result


def write_records(
    outputs: Outputs,
    summary: dict[str, Any],
    parts: list[Part],
    shown: tuple[Scene, Array, list[Part]] | None,
    monitor: Monitor,
) -> None:
    """What follows the result: the log, a report of what is `shown`, and the summary."""
    if clipped := summary["clipped_pixels"]:
        monitor.notice(
            f"{clipped} pixels were clipped to the output's range; "
            "a float32 TIFF or .npy would keep them"
        )
    write_csv(outputs.log, *log_table(parts))
    if shown and summary["stop_reason"] != StopReason.INTERRUPTED:
        from hqrestore.pipeline.reporting import write_report  # matplotlib is slow to import.

        write_report(outputs.report, *shown, summary)
    write_json(outputs.summary, summary)  # Last, so that it vouches for the others.


def restore_scene(config: Config, scene: Scene, monitor: Monitor) -> Result:
    """Restore a scene in memory. Nothing is written."""
    check_settings(config, scene)
    image, parts = solve_scene(config, scene, monitor)
    return result_of(image, summarise(config, scene, image, parts), parts, monitor)


def dry_run(config: Config, source: Path, monitor: Monitor) -> dict[str, Any]:
    """Make every check of `run_file`, and say what it would do."""
    config, scene, _ = _prepare(config, source, monitor)
    return forecast(config, source, scene.layout, scene.scale) | scene.facts


def forecast(config: Config, source: Path, layout: Layout, scale: float) -> dict[str, Any]:
    return {
        "input": str(source),
        "output": str(Outputs.of(config, source).result),
        "shape": list(layout.shape),
        "axes": layout.axes,
        "planes": len(layout.plane_indices),
        "config": resolved_config(config, [], scale),
    }


def for_source(config: Config, source: Path) -> Config:
    """The config with this as its only input."""
    return config.model_copy(update={"input": config.input.model_copy(update={"paths": (source,)})})


def _prepare(config: Config, source: Path, monitor: Monitor) -> tuple[Config, Scene, Outputs]:
    config = for_source(config, source)
    scene, outputs = load_scene(config, source, monitor), Outputs.of(config, source)
    check_output(outputs.result, scene.like, config.output.dtype)
    files = [*outputs.files(config), *[_degraded_path(scene, outputs)] * config.input.degrade]
    check_writable(files, files_read(config, source))
    check_settings(config, scene)
    return config, scene, outputs


def result_of(image: Array, summary: dict[str, Any], parts: list[Part], monitor: Monitor) -> Result:
    reason = StopReason(summary["stop_reason"])
    if reason in (StopReason.MAX_ITERATIONS, StopReason.ROUNDING):
        monitor.warning(f"not converged: {reason.message}")
    return Result(image, summary, tuple(record for part in parts for record in part.history))


def _like(scene: Scene, image: Array) -> Picture:
    """Measured k-space has no white, so an integer file takes the brightest pixel for it."""
    if scene.has_white:
        return scene.like
    return replace(scene.like, full_scale=float(np.abs(image).max()) or 1.0)


def _like_data(scene: Scene) -> Picture:
    """The degraded picture is written at the clean one's depth."""
    same = scene.observed.pixels.shape == scene.like.pixels.shape
    return scene.like if same else scene.observed


def _degraded_path(scene: Scene, outputs: Outputs) -> Path:
    try:
        check_output(outputs.degraded, _like_data(scene))
    except InputError:  # A matrix has made a signal of an image.
        return outputs.degraded.with_suffix(".npy")
    return outputs.degraded
