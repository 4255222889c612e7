"""From a finished run to its report: choose the plane, and work out what the panels show."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.model import Blurred, Measurement, Mixed, Sampled
from hqrestore.pipeline.planes import Part
from hqrestore.pipeline.scene import Scene
from hqrestore.report.panels import Window, save_figure
from hqrestore.report.sheet import Panel, Sheet, draw_sheet
from hqrestore.report.zoom import busiest_window

_MOST_TO_BLUR = 4_000_000  # Samples. A larger plane has only its zoomed part blurred again.
_MATRIX_SIDE = 600


def write_report(
    path: Path, scene: Scene, image: Array, parts: Sequence[Part], summary: dict[str, Any]
) -> None:
    """One PNG. Of several planes it shows the first, with colours that were solved apart."""
    save_figure(draw_sheet(sheet_of(scene, image, parts, summary)), path)


def sheet_of(scene: Scene, image: Array, parts: Sequence[Part], summary: dict[str, Any]) -> Sheet:
    layout = replace(scene.layout, coupled=True)
    indices = scene.layout.plane_indices
    shown = [n for n, at in enumerate(indices) if not any(at[axis] for axis in at if axis != "S")]
    measurements = [scene.planes[number].measurement for number in shown]
    first, result = measurements[0], layout.planes(image)[0]
    data_layout = replace(layout, axes=scene.observed.axes, shape=scene.observed.pixels.shape)
    reference = None if scene.reference is None else layout.planes(scene.reference)[0]
    spacing = layout.spacing(scene.like.spacing)
    zoom = busiest_window(result if reference is None else reference, spacing)

    planes = scene.layout.planes(image)
    residuals = [_residual(scene, number, planes[number], zoom) for number in shown]
    title, count = Path(summary["input"] or "array").name, len(layout.plane_indices)
    return Sheet(
        title=title if count == 1 else f"{title}: the first of {count} planes",
        facts=_facts(summary, scene, shown[0]),
        observed=Panel(
            "Zero-filled" if isinstance(first, Sampled) else "Input",
            data_layout.planes(scene.observed.pixels)[0],
        ),
        result=Panel("Result", result),
        reference=None if reference is None else Panel("Reference", reference),
        residual=Panel(residuals[0].title, np.concatenate([each.plane for each in residuals])),
        instruments=_instruments(scene, measurements),
        zoom=zoom,
        spacing=spacing,
        histories=[part.history for part in parts],
        psnr=[part.psnr for part in parts],
    )


def _residual(scene: Scene, number: int, plane: Array, zoom: Window) -> Panel:
    """What the result leaves unexplained, in file units; NaN where that is not known."""
    measurement, title = scene.planes[number].measurement, "Residual, y − Ax"
    if isinstance(measurement, Sampled):
        return _kspace_residual(measurement, plane, scene.scale)
    if isinstance(measurement, Blurred) and plane.size > _MOST_TO_BLUR:
        reach = measurement.psfs[0].shape if measurement.psfs else (0,) * len(zoom)
        pairs = zip(zoom, reach, strict=True)
        wider = [slice(max(span.start - n // 2, 0), span.stop + n // 2) for span, n in pairs]
        measurement, plane = measurement.crop(tuple(wider)), plane[:, *wider]
        title = "Residual, y − Ax, of the zoomed part"
    x = measurement.extend(np.divide(plane, scene.scale, dtype=measurement.data.dtype, order="C"))
    residual = (measurement.data - measurement.operator.apply(x)) * scene.scale
    if measurement.weights is not None:
        residual[measurement.weights == 0] = np.nan
    if x.shape != plane.shape:
        # The margin that was estimated outside the frame is gone, and these pixels depend on it.
        inside = tuple(
            slice((wide - n) // 2, n - (wide - n + 1) // 2)
            for wide, n in zip(x.shape, plane.shape, strict=True)
        )
        if residual[inside].size < residual.size / 4:
            return Panel(f"{title}, with x's edges continued", residual)
        whole, residual = residual, np.full_like(residual, np.nan)
        residual[inside] = whole[inside]
    return Panel(title, residual)


def _kspace_residual(measurement: Sampled, plane: Array, scale: float) -> Panel:
    operator = measurement.operator
    if plane.shape[1:] != operator.input_shape[1:]:  # A x needs what was cropped away.
        zero_filled = measurement.frame(measurement.observed()) * scale
        return Panel("Zero-filled − result", zero_filled - plane)
    misfit = measurement.data - operator.apply(measurement.extend(plane / scale))
    return Panel("Residual, Aᴴ(y − Ax)", measurement.frame(operator.adjoint(misfit)) * scale)


def _instruments(scene: Scene, measurements: list[Measurement]) -> list[Panel]:
    first, panels = measurements[0], []
    if scene.sampling_mask is not None:
        mask = scene.sampling_mask
        panels.append(Panel(f"k-space mask: {mask.mean():.1%} sampled", mask[None]))
    if isinstance(first, Mixed):
        rows, columns = first.matrix.shape
        matrix = first.matrix if isinstance(first.matrix, np.ndarray) else first.matrix.tocsr()
        step = -(-max(rows, columns) // _MATRIX_SIDE)
        entries = matrix[::step, ::step]
        entries = entries if isinstance(entries, np.ndarray) else entries.toarray()
        panels.append(Panel(f"Matrix, {rows}×{columns}", entries[None], "magma"))
    if psfs := [psf for each in measurements if isinstance(each, Blurred) for psf in each.psfs]:
        differ = any(not np.array_equal(psf, psfs[0]) for psf in psfs)
        # A border of zeros keeps a one-row PSF a picture, and shows where any PSF ends.
        flat = np.array(first.data.shape[1:]) == 1
        borders = np.where(
            flat, 0, np.maximum(max(psfs[0].shape) // 2 - np.array(psfs[0].shape), 2) // 2
        )
        kernels = np.pad(
            psfs if differ else psfs[:1], [(0, 0), *zip(borders, borders, strict=True)]
        )
        size = "×".join(map(str, psfs[0].shape))
        panels.append(Panel(f"PSF, {size}", kernels, "gray" if differ else "magma"))
    if first.weights is not None:
        known = first.weights > 0
        panels.append(Panel(f"Mask: {known.mean():.1%} measured (white)", known))
    return panels


def _facts(summary: dict[str, Any], scene: Scene, number: int) -> list[str]:
    """Two lines: the model of the plane that is shown, then how the whole run went."""
    model = [f"{'×'.join(map(str, scene.like.pixels.shape))} ({scene.like.axes})"]
    for key, label in (("beta", "beta"), ("alpha", "alpha"), ("noise_sigma", "noise sigma")):
        value = summary[key][number] if isinstance(summary[key], list) else summary[key]
        if value is not None:
            model.append(f"{label} {value:.4g}")
    outcome = [
        f"{summary['stop_reason']} after {summary['iterations']} iterations",
        f"tuning {summary['tuning_seconds']:.2f} s, solving {summary['solve_seconds']:.2f} s",
    ]
    if "psnr" in summary:
        gain = "" if summary["isnr"] is None else f" ({summary['isnr']:+.2f} dB)"
        outcome += [f"PSNR {summary['psnr']:.2f} dB{gain}", f"SSIM {summary['ssim']:.4f}"]
    return ["   ·   ".join(model), "   ·   ".join(outcome)]
