"""The two records of a run: its summary and its iteration log. docs/outputs.md describes both."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hqrestore import __version__, metrics
from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.solvers import Record, StopReason
from hqrestore.pipeline.planes import Part, comparable
from hqrestore.pipeline.requests import one_or_each, resolved_config
from hqrestore.pipeline.scene import Scene

FORMAT_VERSION = 1


def summarise(config: Config, scene: Scene, result: Array, parts: Sequence[Part]) -> dict[str, Any]:
    complete = len(parts) == len(scene.planes)
    facts = scene.facts | scores(scene, result)
    return summary_of(config, [[part] for part in parts], complete, scene.scale, facts)


def summary_of(
    config: Config,
    planes: Sequence[Sequence[Part]],
    complete: bool,
    scale: float,
    facts: dict[str, Any],
) -> dict[str, Any]:
    """From each plane's solves: one, or one a tile. Counts, times and objectives add up, and the
    worst stop reason stands."""
    parts, firsts = [part for plane in planes for part in plane], [plane[0] for plane in planes]
    reasons = [part.stop_reason for part in parts] if complete else [StopReason.INTERRUPTED]
    reason = max(reasons, key=list(StopReason).index)
    priors = [part.plan.model.priors[0] for part in firsts]
    sigmas = [part.plan.noise.sigma for part in firsts]
    alphas = [None if prior.potential.quadratic else prior.potential.alpha for prior in priors]
    filled = [part.request for part in firsts] if complete else []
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
        "beta": one_or_each([prior.beta for prior in priors]),
        "alpha": one_or_each(alphas),
        "noise_sigma": one_or_each([sigma and sigma * scale for sigma in sigmas]),
        "solve_seconds": sum(part.history[-1].seconds for part in parts),
        "tuning_seconds": sum(part.tuning_seconds for part in firsts),
        **facts,
        "config": resolved_config(config, filled, scale),
    }


def scores(scene: Scene, result: Array) -> dict[str, float | None]:
    """Of the result before it is rounded or clipped. Empty without a reference."""
    if scene.reference is None:
        return {}
    reference, peak, observed = scene.reference, scene.peak, scene.observed.pixels
    result = comparable(result, reference)
    pairs = zip(scene.layout.planes(result), scene.layout.planes(reference), strict=True)
    isnr = None
    if observed.shape == reference.shape:
        isnr = metrics.isnr(result, reference, comparable(np.nan_to_num(observed), reference))
    return {
        "psnr": metrics.psnr(result, reference, peak),
        "ssim": float(np.mean([metrics.ssim(x, truth, peak, 0) for x, truth in pairs])),
        "snr": metrics.snr(result, reference),
        "isnr": isnr,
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
