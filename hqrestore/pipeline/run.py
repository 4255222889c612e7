"""Steps 2 to 6 for one open input, whether it is a file or an array, and whole or in tiles."""

import math
from collections import Counter
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import to_mapping
from hqrestore.core.solvers import StopReason
from hqrestore.files import losses
from hqrestore.noise.photons import PhotonNoise
from hqrestore.pipeline import check, finishing, light
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.opening import Opened
from hqrestore.pipeline.planning import completed, look_at_file, outlined
from hqrestore.pipeline.solve import is_solved, put_back_blanks, solve_job
from hqrestore.pipeline.storing import Storage, stored
from hqrestore.pipeline.summary import Result, facts_of, recorded_settings, summarise
from hqrestore.pipeline.tasks import Part
from hqrestore.pipeline.tiles.memory import explain
from hqrestore.pipeline.workers import Workers
from hqrestore.pipeline.writing import Restored, check_outputs, psf_image, write_outputs
from hqrestore.text import Detail, Finding

# What a notice says of each kind of value, after its count.
_SPOILT = {
    "no_data": "marked as no data: left out, and kept in the result",
    "transparent": "fully transparent: left out, and kept in the result",
    "margin": "in a margin filled with a constant: left out, and kept in the result",
    "sharp": "in parts that are already sharp: left out, and kept in the result",
    "outliers": "sharper than the blur allows (hot or dead pixels, or cosmic rays): left out",
    "stuck": "stuck, since no spot could be so sharp: filled in",
    "impulses": "hit by impulse noise: left out",
    "clipped": 'saturated: taken to mean "at least this bright"',
    "saturated": 'saturated: left out; input.saturation = "none" would keep them',
}
_GUESSED = "margin", "sharp", "outliers"  # The user has not declared these, and they may be wrong.
_WORTH_SAYING = 0.02  # Of the picture.


def begin(opened: Opened, monitor: Monitor) -> Job:
    """Plan a job far enough to know its memory, and refuse whatever can be refused so early."""
    check_outputs(opened)
    return outlined(opened, look_at_file(opened, monitor))


def run_job(job: Job, workers: Workers, monitor: Monitor, **facts: Any) -> Result:
    """Restore one input, and write its outputs if it is a file. `facts` go into the summary."""
    _announce(job, monitor)
    job = completed(job, monitor)
    settings = job.settings
    if settings.blur.psf == "none" and settings.chooses_models and not settings.sampling:
        monitor.notice(Finding(_noise_in_words(job)))
    image, parts = solve_job(job, workers, monitor)
    verdict = None
    if is_solved(job, parts):
        image, verdict = finishing.finish(job, image, monitor)
    monitor.phase("writing")
    counts = sum((Counter(part.spoilt) for part in parts), put_back_blanks(job, image))
    spoilt = {kind: counts[kind] for kind in _SPOILT if counts[kind]}
    for kind, count in spoilt.items():
        text = f"{count} {'value' if count == 1 else 'values'} {_SPOILT[kind]}"
        # Saturation harms only a measurement. Impulses were asked for, and the rest is routine.
        is_news = kind in ("clipped", "saturated") and not job.findings.is_photograph
        is_news |= kind in ("impulses", "stuck")
        if kind in _GUESSED and (share := count / math.prod(image.shape)) > _WORTH_SAYING:
            text, is_news = f'{text} ({share:.0%}); input.spoilt = "keep" would restore them', True
        monitor.notice(text if is_news else Detail(text))
    summary, doubts, solved = summarise(job, image, parts), [], image
    reason = summary["stop_reason"]
    if job.surround is not None:
        image = job.zeros(job.written.shape, image.dtype)
        job.surround.blend(solved, image)
    storage = Storage(image, job.written, job.config.output.dtype)
    if job.outputs is not None and reason != StopReason.INTERRUPTED:
        storage = stored(job, job.outputs.result, image, monitor)
    if reason != StopReason.INTERRUPTED and not job.recipe.is_left_alone:
        fits = [part.fit for part in parts]
        if job.findings.psfs.source != "estimate":  # Only the network judges an estimate.
            doubts = check.doubts(fits, settings, job.findings)
        if verdict is not None:
            doubts += finishing.tell(verdict, monitor)
            summary["share_not_gained"] = round(verdict.left, 3)
        elif remark := check.remark(fits, settings, job.findings):
            monitor.notice(remark)
        summary["light_kept"], astray = _light(job, parts, storage.shifts)
        doubts += astray
    summary |= {
        "spoilt": spoilt,
        "doubts": doubts,
        "unchanged": _is_unchanged(job, verdict),
    } | facts
    for doubt in doubts:
        monitor.warning(doubt)
    if reason in (StopReason.MAX_ITERATIONS, StopReason.ROUNDING):
        monitor.warning(f"not converged: {StopReason(reason).message}")
    if job.outputs is not None:
        summary = write_outputs(
            job, job.outputs, Restored(storage, solved, parts, verdict), summary, monitor
        )
    history = tuple(record for part in parts for record in part.history)
    pixels, psf = image if isinstance(image, np.ndarray) else image.mapped(), psf_image(job)
    return Result(pixels, summary, history, psf=np.asarray(psf.pixels) if psf else None)


def dry_run(job: Job, monitor: Monitor) -> dict[str, Any]:
    """Inspect and decide as a run does, and say what it would do. No data are simulated."""
    _announce(job, monitor)
    job = job if job.config.input.degrade else completed(job, monitor)
    layout, sizing = job.acquisition.layout, job.sizing
    return {
        "input": str(job.config.input.paths[0]),
        "output": job.outputs and str(job.outputs.result),
        "shape": list(layout.shape),
        "axes": layout.axes,
        "planes": len(layout.planes),
        "config": to_mapping(recorded_settings(job)),
        "memory_bytes": sizing.needed,
        "budget_bytes": sizing.budget,
        "whole_bytes": sizing.whole,
        **facts_of(job),
    }


def _light(job: Job, parts: list[Part], shifts: Array) -> tuple[dict[str, Any], list[str]]:
    """The shares of the light that the written file keeps, and any warning of them."""
    tiles, settings = len(job.tiles), job.settings
    planes = [
        light.shifted(np.sum([p.light for p in parts[at : at + tiles]], axis=0), shifts / job.scale)
        for at in range(0, len(parts), tiles)
    ]
    # A robust data term is meant to drop the light of impulses. A fixed beta may be meant to blur.
    is_robust = not parts[0].plan.chosen.fidelity.potential.quadratic
    astray = [] if is_robust else light.doubts(planes, of_halves=settings.tunes_beta)
    return light.shares_kept(planes), astray


def _is_unchanged(job: Job, verdict: finishing.Verdict | None) -> bool:
    """Whether the result is the input itself, since no blur was found or nothing was gained."""
    if job.findings.has_gaps:
        return False
    if job.recipe.is_left_alone:
        return job.settings.priors[0].beta == 0
    return verdict is not None and verdict.is_unchanged


def _noise_in_words(job: Job) -> str:
    """Describe the noise of the noisiest plane."""
    noise = max((plane.noise for plane in job.findings.planes), key=lambda each: each.level)
    name = next((c.value for c in job.recipe.choices if c.key == "noise"), None)
    unit = " grey levels" * (job.acquisition.data.dtype.kind in "ui")
    size = f", of about {float(f'{noise.level * job.scale:.2g}'):g}{unit}" * (noise.level > 0)
    if isinstance(noise, PhotonNoise):
        return f"found photon noise, with {(noise.gain or 0) * job.scale:.2g}{unit} to a photon"
    if name and not size:
        return "found no noise"
    return f"found {name or f'{job.settings.noise.kind} noise'}{size}"


def _announce(job: Job, monitor: Monitor) -> None:
    output = job.outputs.result if job.outputs else None
    image = job.acquisition.result
    lost = losses(output, image) if output else []
    for notice in *job.recipe.notices, *explain(job.sizing, output, image), *lost:
        monitor.notice(notice)
