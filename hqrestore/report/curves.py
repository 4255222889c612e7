"""Convergence curves, with the stages of a continuation marked."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from hqrestore.core.solvers import Record
from hqrestore.report.panels import LINE

_MOST_CURVES = 12
_MOST_STAGE_LABELS = 12


def show_curves(
    ax: Axes,
    histories: Sequence[Sequence[Record]],
    values: Sequence[Sequence[float | None]],
    title: str,
) -> None:
    """Each history's values against its iterations: the first in colour, some others behind it.

    A curve breaks between stages, since each has an objective of its own.
    """
    drawn = []
    for number, (history, curve) in enumerate(zip(histories[:_MOST_CURVES], values, strict=False)):
        heights = np.array(curve, float)
        heights[~np.isfinite(heights)] = np.nan
        drawn.append(heights[np.isfinite(heights)])
        for _, stage in groupby(zip(history, heights, strict=True), lambda pair: pair[0].stage):
            records, points = zip(*stage, strict=True)
            ax.plot(
                [record.iteration for record in records],
                points,
                ".-" if len(history) <= 40 else "-",
                color="0.75" if number else LINE,
                zorder=2 if number else 3,
                linewidth=1.2,
                markersize=4,
            )
    shown = np.concatenate(drawn)
    if shown.size and shown.min() > 0 and shown.max() > 20 * shown.min():
        ax.set_yscale("log")
    _mark_stages(ax, histories[0])
    ax.set_title(title, fontsize=10)
    ax.set_xlabel("iteration", fontsize=8)
    ax.tick_params(labelsize=8, which="both")
    ax.yaxis.get_offset_text().set_fontsize(8)
    ax.locator_params(axis="x", nbins=6, integer=True, min_n_ticks=1)
    ax.spines[["top", "right"]].set_visible(False)


def _mark_stages(ax: Axes, history: Sequence[Record]) -> None:
    """Shade every second stage, and number them where there is room."""
    stages = [list(records) for _, records in groupby(history, lambda record: record.stage)]
    if len(stages) < 2:
        return
    ax.margins(y=0.12)
    ax.set_xlim(0, max(history[-1].iteration, 1, ax.dataLim.x1))
    for number, records in enumerate(stages):
        first, last = records[0].iteration, records[-1].iteration
        if number % 2:
            ax.axvspan(first, last, color="0.93", linewidth=0, zorder=0)
        share = (last - first) / ax.get_xlim()[1]
        if share * 2 * _MOST_STAGE_LABELS > 1:
            ax.text(
                (first + last) / 2,
                0.99,
                f"{'stage ' * bool(share > 0.14)}{records[0].stage}",
                transform=ax.get_xaxis_transform(),
                ha="center",
                va="top",
                size=7,
                color="0.35",
            )
