"""From a finished run to its report: choose the part to show, and work out the panels."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.finisher import LEAST_GAIN
from hqrestore.files.coding import in_srgb
from hqrestore.files.layout import Layout
from hqrestore.files.windows import Sliced, Window, shape_of, whole
from hqrestore.forward.blur import SLICES
from hqrestore.forward.local import region, rescaled_window
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.summary import ending
from hqrestore.pipeline.tasks import Part
from hqrestore.problem import Problem
from hqrestore.report.models import Panel, model_panels, residual_panel
from hqrestore.report.panels import is_signal, save_figure
from hqrestore.report.photos import side_by_side
from hqrestore.report.sheet import Sheet, draw_sheet
from hqrestore.report.zoom import busiest_window, specimen_centre
from hqrestore.text import Detail

_MOST_OF_A_TILE, _MOST_OF_A_PHOTO = 2**20, 6000**2  # Pixels.
_MOST_TO_BLUR = 4_000_000  # Samples. A larger plane has only its zoomed part blurred again.


def write_report(
    path: Path,
    job: Job,
    image: Sliced,
    parts: Sequence[Part],
    summary: dict[str, Any],
    monitor: Monitor,
    gains: Array | None = None,
) -> None:
    """One PNG. Of several planes it shows the first, with colours that were solved apart. Of
    slices that were restored one by one it shows the middle one. `gains` are those that the
    finishing network predicts."""
    acquisition, window, model = job.acquisition, job.tiles[0].core, job.acquisition.models[0]
    if tiling := job.sizing.tiling:
        text = "the report shows the middle of the first plane, and its tile's curves"
        monitor.notice(Detail(text))
        index = int(np.ravel_multi_index([count // 2 for count in tiling.counts], tiling.counts))
        window, parts = _middle(job.tiles[index].core), [parts[index]]
    planes, part = acquisition.layout.planes, region(model, window)
    slices = acquisition.layout.sizes.get(SLICES, 0)
    place = {axis: slices // 2 if axis == SLICES else 0 for axis in planes[0] if axis != "S"}
    shown = [n for n, at in enumerate(planes) if place.items() <= at.items()]
    problems = [job.problem(number, window) for number in shown]
    results = [acquisition.layout.read(image, number, part) for number in shown]
    references = [each for n in shown if (each := job.read(job.reference, n, window)) is not None]
    guide = np.concatenate(references or results)
    zoom = busiest_window(guide, model.spacing)
    residuals = [_residual(p, x, zoom, job.scale) for p, x in zip(problems, results, strict=True)]

    title, preview = acquisition.preview()
    is_divided = acquisition.layout.axes != acquisition.result.axes  # As slices or frames may be.
    layout = Layout(acquisition.layout.axes if is_divided else preview.axes, preview.shape)
    number = layout.planes.index(place) if slices else 0
    observed = layout.read(preview.pixels, number, window if preview is acquisition.data else part)
    which = f"slice {slices // 2 + 1}, one" if slices else "the first"
    name, count = Path(summary["input"]).name, len(planes) // len(shown)
    sheet = Sheet(
        title=name if count == 1 else f"{name}: {which} of {count} planes",
        facts=_facts(summary, job, shown[0]),
        observed=Panel(title, observed),
        result=Panel("Result", np.concatenate(results)),
        reference=Panel("Reference", np.concatenate(references)) if references else None,
        residual=Panel(residuals[0].title, np.concatenate([each.plane for each in residuals])),
        instruments=_instruments(problems) + ([] if gains is None else [_gain_panel(gains)]),
        zoom=zoom,
        through=specimen_centre(guide) if guide.ndim == 4 and not is_signal(guide) else None,
        spacing=model.spacing,
        histories=[each.history for each in parts],
        psnr=[each.psnr for each in parts],
    )
    photos = None
    if job.findings.is_photograph and not is_signal(guide):
        before, after = _for_a_screen(job, acquisition.data.pixels), _for_a_screen(job, image)
        photos = side_by_side(before, after)
    save_figure(draw_sheet(sheet), path, photos)


def _for_a_screen(job: Job, pixels: Sliced) -> Array:
    """A photograph in 8 bits, with colours first. Of a very large one it is the middle."""
    like = job.acquisition.result
    layout = Layout(like.axes, like.shape)
    values = layout.read(pixels, 0, _middle(whole(layout.spatial_shape), _MOST_OF_A_PHOTO))
    values = np.nan_to_num(values / np.float32(like.full_scale), copy=False).clip(0, 1)
    return np.asarray(np.rint(255 * (in_srgb(values) if like.metadata.is_raw else values)), "u1")


def _middle(core: Window, most: int = _MOST_OF_A_TILE) -> Window:
    half = math.ceil(most ** (1 / len(core)) / 2)
    trims = [max(n // 2 - half, 0) for n in shape_of(core)]
    return tuple(slice(p.start + trim, p.stop - trim) for p, trim in zip(core, trims, strict=True))


def _residual(problem: Problem, plane: Array, zoom: Window, scale: float) -> Panel:
    """What the result leaves unexplained, in file units; NaN where that is not known."""
    reach, sizes, remark = problem.reach, problem.data.shape[1:], ""
    if reach is not None and plane.size > _MOST_TO_BLUR:
        axes = zip(rescaled_window(zoom, plane.shape[1:], sizes), reach, sizes, strict=True)
        wider = tuple(slice(max(p.start - k // 2, 0), min(p.stop + k // 2, n)) for p, k, n in axes)
        problem, plane = problem.crop(wider), plane[:, *region(problem.forward, wider)]
        remark = ", of the zoomed part"
    title, residual, _ = residual_panel(problem.forward, problem.data, plane / scale)
    if problem.weights is not None:
        residual[problem.weights == 0] = np.nan
    return Panel(title + remark, residual * scale)


def _instruments(problems: list[Problem]) -> list[Panel]:
    """The forward model's own pictures, in colour where the colours' differ, and the mask."""
    panels = []
    of_each_colour = [model_panels(problem.forward) for problem in problems]
    for first, *others in zip(*of_each_colour, strict=True):
        differ = any(not np.array_equal(first.plane, other.plane) for other in others)
        planes = np.concatenate([each.plane for each in (first, *others)])
        panels.append(first._replace(plane=planes) if differ else first)
    if problems[0].weights is not None:
        known = problems[0].weights > 0
        panels.append(Panel(f"Mask: {known.mean():.1%} measured (white)", known))
    return panels


def _gain_panel(gains: Array) -> Panel:
    shown = np.where(gains < LEAST_GAIN, 0, gains)
    return Panel(f"Predicted gain: none (black) to {shown.max():.1f} dB", shown[None], "inferno")


def _facts(summary: dict[str, Any], job: Job, number: int) -> list[str]:
    """Two lines: the model of the plane that is shown, then how the whole run went."""
    result, noise = job.acquisition.result, summary["config"]["noise"]
    model = [f"{'×'.join(map(str, result.shape))} ({result.axes})"]
    values = {key: summary[key] for key in ("beta", "alpha", "noise_sigma")}
    values |= {key: noise.get(key) for key in ("gain", "offset", "background")}
    for key, value in values.items():
        if value is not None:
            model.append(f"{key.replace('_', ' ')} {np.take(value, number, mode='wrap'):.4g}")
    outcome = [
        ending(summary),
        f"tuning {summary['tuning_seconds']:.2f} s, solving {summary['solve_seconds']:.2f} s",
    ]
    if "psnr" in summary:
        gain = "" if summary["isnr"] is None else f" ({summary['isnr']:+.2f} dB)"
        outcome += [f"PSNR {summary['psnr']:.2f} dB{gain}", f"SSIM {summary['ssim']:.4f}"]
    return ["   ·   ".join(model), "   ·   ".join(outcome)]
