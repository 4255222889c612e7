"""The one-page report of a run: whole pictures, zoomed crops and curves, a row of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from hqrestore.arrays import Array, Shape
from hqrestore.core.solvers import Record
from hqrestore.files.windows import Window
from hqrestore.report.curves import show_curves
from hqrestore.report.models import Panel
from hqrestore.report.panels import display_range, is_signal, show_picture, star_stretch
from hqrestore.text import printable

_WIDTH, _HEADER, _CURVES = 14.0, 0.95, 2.5  # inches
_LONGEST_TITLE = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    title: str
    facts: Sequence[str]  # Lines under the title.
    observed: Panel
    result: Panel
    reference: Panel | None
    residual: Panel
    instruments: Sequence[Panel]  # PSFs, masks and matrices.
    zoom: Window  # In the result.
    through: Shape | None = None  # The voxel at which a stack is cut.
    spacing: tuple[float, ...] | None
    histories: Sequence[Sequence[Record]]
    psnr: Sequence[Sequence[float | None]]  # One for each record.


def draw_sheet(sheet: Sheet) -> Figure:
    pictures = [sheet.observed, sheet.result, *filter(None, [sheet.reference])]
    columns = len(pictures) + 1
    heights = [_HEADER, 2 * _row_height(sheet, _WIDTH / columns), _CURVES]
    figure = Figure((_WIDTH, sum(heights)), dpi=110, layout="constrained")
    rows = figure.add_gridspec(3, 1, height_ratios=heights)
    header, middle, bottom = (figure.add_subfigure(rows[row]) for row in range(3))

    title = printable(sheet.title)
    title = title if len(title) <= _LONGEST_TITLE else f"…{title[-_LONGEST_TITLE:]}"
    header.text(0.008, 0.9, title, size=13, weight="bold", va="top", parse_math=False)
    facts = "\n".join(sheet.facts)
    header.text(0.008, 0.6, facts, size=10, va="top", linespacing=1.5, parse_math=False)

    whole, zoomed = middle.subplots(2, columns)
    _show_pictures(sheet, pictures, whole[:-1], zoomed[:-1])
    _show_residual(whole[-1], sheet)

    curves = {
        "Objective": [[r.objective for r in history] for history in sheet.histories],
        "Gradient norm, ‖∇J‖/√N": [[r.gradient_norm for r in h] for h in sheet.histories],
    }
    scored = any(score is not None for score in sheet.psnr[0])
    plots = [*curves.items(), *[("PSNR, dB", sheet.psnr)] * scored]
    last_row = bottom.subplots(1, len(plots) + len(sheet.instruments[1:]))
    for ax, (name, values) in zip(last_row, plots, strict=False):
        show_curves(ax, sheet.histories, values, name)

    for ax, panel in zip([zoomed[-1], *last_row[len(plots) :]], sheet.instruments, strict=False):
        title, plane, colours = panel
        limits = min(0.0, float(plane.min())), float(plane.max()) or 1.0
        show_picture(ax, plane, limits, title=title, spacing=sheet.spacing, colours=colours)
    if not sheet.instruments:
        if sheet.residual.plane.shape[1:] == sheet.result.plane.shape[1:]:
            _show_residual(zoomed[-1], sheet, sheet.zoom)
        else:
            zoomed[-1].set_axis_off()
    return figure


def _show_pictures(sheet: Sheet, pictures: list[Panel], whole: Array, zoomed: Array) -> None:
    """The pictures share one display range, which a noisy input may exceed.

    Each stack has a range of its own, since taking the haze away makes it many times brighter.
    """
    shape, through, spacing = sheet.result.plane.shape, sheet.through, sheet.spacing
    is_alike = all(panel.plane.shape == shape for panel in pictures)
    if is_alike and not through and (stretch := star_stretch(sheet.observed.plane)):
        pictures = [Panel(f"{p.title}, asinh scale", stretch(p.plane)) for p in pictures]
    alike = [panel.plane for panel in pictures if panel.plane.shape == shape]
    if not is_signal(sheet.result.plane):
        alike = alike[1 - len(pictures) :]  # The input does not set the range.
    limits = display_range(*alike)
    for panel, above, below in zip(pictures, whole, zoomed, strict=True):
        plane, title = panel.plane, panel.title
        if plane.shape != shape:  # A matrix's data have neither the result's places nor its units.
            show_picture(above, plane, title=title)
            below.set_axis_off()
            continue
        if through:  # Only the three sections set the range, since most other voxels may be empty.
            z, y, x = through
            limits = display_range(plane[:, z], plane[:, :, y], plane[..., x])
            title += f", from {limits[0]:.4g} to {limits[1]:.4g}"
        show = partial(show_picture, plane=plane, limits=limits, spacing=spacing, through=through)
        show(above, title=title, outline=sheet.zoom)
        show(below, title=f"{panel.title}, zoomed", window=sheet.zoom)


def _show_residual(ax: Axes, sheet: Sheet, window: Window | None = None) -> None:
    """Zero is white. Complex values are shown by their magnitude, and channels are averaged."""
    panel = sheet.residual
    through = sheet.through if panel.plane.shape[1:] == sheet.result.plane.shape[1:] else None
    reach = max(map(abs, display_range(panel.plane)))
    limits, colours = (-reach, reach), "RdBu_r"
    if np.iscomplexobj(panel.plane):
        limits, colours = (0.0, reach), "Reds"
    title = "Residual, zoomed" if window else panel.title
    show = partial(show_picture, spacing=sheet.spacing, through=through)
    show(ax, panel.plane, limits, title=title, window=window, colours=colours)
    if not is_signal(panel.plane):
        key = ScalarMappable(Normalize(*limits), colours)
        bar = ax.figure.colorbar(key, cax=ax.inset_axes((1.02, 0, 0.035, 1)))
        bar.ax.tick_params(labelsize=8)
        bar.ax.yaxis.get_offset_text().set(fontsize=8, horizontalalignment="left")


def _row_height(sheet: Sheet, column_width: float) -> float:
    plane = sheet.result.plane
    if is_signal(plane):
        return _CURVES
    *depth, height, width = np.multiply(plane.shape[1:], sheet.spacing or 1)
    ratio = (height + sum(depth)) / (width + sum(depth))
    return float((column_width - 0.25) * np.clip(ratio, 0.45, 1.2)) + 0.3
