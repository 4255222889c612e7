"""The records of a run: its summary and its iteration log. docs/outputs.md describes both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore import metrics
from hqrestore.arrays import Array
from hqrestore.config import Config, to_mapping
from hqrestore.core.solvers import Record, StopReason
from hqrestore.files.windows import Sliced, within
from hqrestore.forward.local import region
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.tasks import Part
from hqrestore.recipe.repeat import with_estimate, with_tuned
from hqrestore.version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Result:
    """`image` has the input's shape and units, neither rounded nor clipped. `summary` holds what
    NAME.summary.json does, and `history` every iteration, plane after plane. `notices` are
    what the command would have printed. `psf` is the PSF if the run worked it out."""

    image: Array
    summary: dict[str, Any]
    history: tuple[Record, ...]
    notices: tuple[str, ...] = ()
    psf: Array | None = None


def summarise(job: Job, result: Sliced, parts: Sequence[Part]) -> dict[str, Any]:
    """Counts, times and objectives add up over the parts, and the worst stop reason stands."""
    plans = [part.plan for part in parts[:: len(job.tiles)]]
    reason = StopReason.INTERRUPTED
    if len(parts) == len(job.noises) * len(job.tiles):
        reason = max((part.stop_reason for part in parts), key=list(StopReason).index)
    priors = [plan.stages[-1].priors[0] for plan in plans]
    per_plane = {
        "beta": [prior.beta for prior in priors],
        "alpha": [None if prior.potential.quadratic else prior.alpha for prior in priors],
        "noise_sigma": [plan.noise.sigma and plan.noise.sigma * job.scale for plan in plans],
    }
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "input": None,
        "output": None,
        "converged": reason is StopReason.CONVERGED,
        "stop_reason": str(reason),
        "iterations": sum(part.history[-1].iteration for part in parts),
        "cg_iterations": sum(record.cg_iterations for part in parts for record in part.history),
        "objective": sum(part.history[-1].objective for part in parts),
        **{key: each[0] if len(set(each)) == 1 else each for key, each in per_plane.items()},
        "solve_seconds": sum(part.history[-1].seconds for part in parts),
        "tuning_seconds": sum(plan.seconds for plan in plans),
        "solver": ", ".join(dict.fromkeys(method for part in parts for method in part.methods)),
        **facts_of(job),
        **scores(job, result),
        "config": to_mapping(repeating_settings(job, parts)),
    }


def facts_of(job: Job) -> dict[str, Any]:
    """What is known before the solve: the findings, the recipe and the tiles."""
    findings, psfs = job.findings, job.findings.psfs
    found = {"photograph": findings.is_photograph, "mosaic": findings.is_mosaic}
    return {
        "findings": found | {"planes": [plane.facts(job.scale) for plane in findings.planes]},
        "recipe": [choice._asdict() for choice in job.recipe.choices],
        **({"psf_shape": list(psfs.each[0].shape)} if psfs.each else {}),
        **psfs.facts,
        **job.acquisition.facts,
        **job.sizing.facts,
    }


def recorded_settings(job: Job) -> Config:
    """The settings with the scale filled in, and the memory budget too if it led to tiles."""
    budget = job.sizing.budget if job.sizing.tiling else job.config.batch.memory
    return job.settings.with_values({"input.scale": job.scale, "batch.memory": budget})


def repeating_settings(job: Job, parts: Sequence[Part], psf_file: Path | None = None) -> Config:
    """The settings that repeat the run. Tuned values are left out if it did not finish."""
    settings = with_estimate(recorded_settings(job), job.findings.psfs, psf_file)
    if len(parts) < len(job.noises) * len(job.tiles):
        return settings
    plans = [part.plan for part in parts[:: len(job.tiles)]]
    return with_tuned(settings, job.config, plans, job.scale)


def ending(summary: dict[str, Any]) -> str:
    """How the solve ended, in words."""
    reason = summary["stop_reason"].replace("schedule", "ended its schedule")
    return f"{reason} after {summary['iterations']} iterations"


def scores(job: Job, result: Sliced) -> dict[str, float | None]:
    """Score the result against the reference, if there is one, before rounding or clipping."""
    if (reference := job.reference) is None:
        return {}
    layout, observed = job.acquisition.layout, job.acquisition.preview()[1].pixels
    cores = [region(job.acquisition.models[0], tile.core) for tile in job.tiles]
    places, overlap = list(product(range(len(layout.planes)), cores)), metrics.SSIM_WINDOW - 1
    before = after = similarity = windows = 0.0
    for number, core in places:
        # Each of SSIM's windows is counted with the core that holds its first corner.
        pairs = zip(core, layout.spatial_shape, strict=True)
        wider = tuple(slice(part.start, min(part.stop + overlap, n)) for part, n in pairs)
        truth = reference.rescaled(layout.read(reference.pixels, number, wider))
        x = metrics.comparable(layout.read(result, number, wider), truth)
        count = math.prod(max(n - overlap, 1) for n in x.shape[1:])
        similarity += count * metrics.ssim(x, truth, job.peak, 0)
        windows += count
        x, truth = (array[:, *within(core, wider)] for array in (x, truth))
        after += metrics.squared_distance(x, truth)
        if observed.shape == result.shape:
            y = np.nan_to_num(layout.read(observed, number, core))
            before += metrics.squared_distance(metrics.comparable(y, truth), truth)
    size = math.prod(result.shape)
    gain = 0.0 if before == after else metrics.decibels(before, after)
    variance = metrics.variance(layout.read(reference.pixels, *place) for place in places)
    return {
        "psnr": metrics.decibels(job.peak**2 * size, after),
        "ssim": similarity / windows,
        "snr": metrics.decibels(variance * reference.gain**2 * size, after),
        "isnr": gain if observed.shape == result.shape else None,
    }


def log_table(parts: Sequence[Part]) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The log's header and rows. With several parts, a last column says which a row belongs to."""
    several = len(parts) > 1
    rows = [
        (*record, psnr, *[number] * several)
        for number, part in enumerate(parts, 1)
        for record, psnr in zip(part.history, part.psnr, strict=True)
    ]
    return [*Record._fields, "psnr", *["part"] * several], rows
