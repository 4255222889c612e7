"""The whole way for one input, whether it is a file or an array, and whole or in tiles."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.config import to_mapping
from hqrestore.config.defaults import may_widen_output
from hqrestore.core.solvers import StopReason
from hqrestore.errors import InputError
from hqrestore.files import Image, check_output, check_writable, write_csv, write_image, write_json
from hqrestore.noise.spoilt import DESCRIPTIONS
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.memory import explain
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.outputs import Outputs, files_read
from hqrestore.pipeline.prepare import checked, ready_to_solve
from hqrestore.pipeline.solve import put_back_blanks, solve_job
from hqrestore.pipeline.summary import Result, log_table, summarise
from hqrestore.pipeline.tasks import Part
from hqrestore.pipeline.workers import Workers


def run_job(job: Job, workers: Workers, monitor: Monitor, **facts: Any) -> Result:
    """Restore one input, and write its outputs if it is a file. `facts` go into the summary."""
    job = ready_to_solve(_checked(job, monitor), monitor)
    _explain_tiles(job, monitor)
    image, parts = solve_job(job, workers, monitor)
    monitor.phase("writing")
    spoilt = sum((Counter(part.spoilt) for part in parts), +put_back_blanks(job, image))
    doubts = list(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
    summary = summarise(job, image, parts) | {"spoilt": dict(spoilt), "doubts": doubts} | facts
    for kind, count in spoilt.items():
        monitor.notice(f"{count} {'value' if count == 1 else 'values'} {DESCRIPTIONS[kind]}")
    for doubt in doubts:
        monitor.warning(doubt)
    if (reason := summary["stop_reason"]) in (StopReason.MAX_ITERATIONS, StopReason.ROUNDING):
        monitor.warning(f"not converged: {StopReason(reason).message}")
    if job.outputs is not None:
        _write(job, job.outputs, image, parts, summary, monitor)
    history = tuple(record for part in parts for record in part.history)
    pixels, psf = (
        image if isinstance(image, np.ndarray) else image.mapped(),
        job.acquisition.computed_psf,
    )
    return Result(pixels, summary, history, psf=np.asarray(psf.pixels) if psf else None)


def dry_run(job: Job, monitor: Monitor) -> dict[str, Any]:
    """Make every check of a run, and say what it would do."""
    _explain_tiles(_checked(job, monitor), monitor)
    layout, sizing = job.acquisition.layout, job.sizing
    return {
        "input": str(job.config.input.paths[0]),
        "output": job.outputs and str(job.outputs.result),
        "shape": list(layout.shape),
        "axes": layout.axes,
        "planes": len(layout.planes),
        "config": to_mapping(job.recorded_config),
        "memory_bytes": sizing.needed,
        "budget_bytes": sizing.budget,
        "whole_bytes": sizing.whole,
        **job.acquisition.facts,
        **sizing.facts,
    }


def _checked(job: Job, monitor: Monitor) -> Job:
    """Whatever can be refused is refused before any solving."""
    job, config, outputs = checked(job, monitor.notice), job.config, job.outputs
    if outputs is not None:
        check_output(outputs.result, job.acquisition.result, config.output.dtype)
        files = [*outputs.files(config), *[_degraded(job, outputs)[0]] * config.input.degrade]
        files += [outputs.psf] * (
            config.blur.psf == "estimate" or bool(job.acquisition.computed_psf)
        )
        check_writable(files, files_read(config, config.input.paths[0]))
    return job


def _explain_tiles(job: Job, monitor: Monitor) -> None:
    output = job.outputs.result if job.outputs else None
    for notice in explain(job.sizing, output, job.acquisition.result):
        monitor.notice(notice)


def _write(
    job: Job,
    outputs: Outputs,
    image: Any,
    parts: list[Part],
    summary: dict[str, Any],
    monitor: Monitor,
) -> None:
    config, template, source = job.config, job.acquisition.result, job.config.input.paths[0]
    finished = summary["stop_reason"] != StopReason.INTERRUPTED
    if not finished:
        outputs = outputs.partial(files_read(config, source))
    elif config.input.degrade:
        path, depth = _degraded(job, outputs)
        write_image(path, job.acquisition.preview()[1].pixels, depth, config.output.dtype)
    if not job.acquisition.has_white:  # An integer file then takes the brightest pixel for white.
        template = replace(template, full_scale=float(np.abs(image).max()) or 1.0)
    clipped = write_image(outputs.result, image, template, config.output.dtype)
    if clipped and may_widen_output(config):
        with suppress(InputError):  # The format may hold no floats.
            check_output(outputs.result, template, "float32")
            summary["config"]["output"]["dtype"] = "float32"
        if summary["config"]["output"]["dtype"] == "float32":
            clipped = write_image(outputs.result, image, template, "float32")
            monitor.notice("the result outgrew the input's range, so it is written as float32")
    summary.update(input=str(source), output=str(outputs.result), clipped_pixels=clipped)
    if clipped:
        monitor.notice(
            f"{clipped} pixels were clipped to the output's range; "
            "a float32 TIFF or .npy would keep them"
        )
    if psf := job.acquisition.computed_psf:
        write_image(outputs.psf, psf.pixels, psf)
        if config.blur.psf == "array":  # It was estimated. The summary is to use it again.
            summary["config"]["blur"].update(psf="file", path=str(outputs.psf))
    write_csv(outputs.log, *log_table(parts))
    if config.output.report and finished:
        from hqrestore.pipeline.reporting import write_report  # matplotlib is slow to import.

        write_report(outputs.report, job, image, parts, summary, monitor)
    write_json(outputs.summary, summary)  # Last, so that it vouches for the others.


def _degraded(job: Job, outputs: Outputs) -> tuple[Path, Image]:
    """Where simulated data go, and the template for their bit depth: the clean one if they can."""
    data, result = job.acquisition.data, job.acquisition.result
    if data.shape == result.shape or not job.acquisition.models[0].gives_pixels:
        return outputs.degraded, result
    try:
        check_output(outputs.degraded, data)
    except InputError:  # A matrix has made a signal of an image.
        return outputs.degraded.with_suffix(".npy"), data
    return outputs.degraded, data
