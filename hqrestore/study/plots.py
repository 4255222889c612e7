"""The pictures of `compare` and `analyze`."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hqrestore.report.panels import display_range, save_figure, show_picture
from hqrestore.study.analyze import Analysis, rate_function
from hqrestore.study.compare import Row
from hqrestore.text import printable

_MOST_PANELS, _MOST_PICTURES = 12, 36
_LEAST_GAP = 1e-8  # Below this, float32's rounding shows.


def draw_curves(rows: Sequence[Row], path: Path) -> None:
    """How far each objective is above the lowest that its model reached, against time."""
    solved = [row for row in rows if not row.refusal]
    groups = [[row for row in solved if row.model == k] for k in sorted({r.model for r in solved})]
    panels = [solved] if len(groups) == len(solved) else groups[:_MOST_PANELS]
    columns = min(len(panels), 2)
    lines = math.ceil(len(panels) / columns)
    figure = Figure((8.5 * columns, 4.5 * lines), dpi=110, layout="constrained")
    least = {g[0].model: min(row.history[-1].objective for row in g) for g in groups}
    for number, panel in enumerate(panels, 1):
        ax = figure.add_subplot(lines, columns, number, xscale="log", yscale="log")
        for k, row in enumerate(panel):
            # Earlier stages minimise other objectives.
            last = [record for record in row.history if record.stage == row.history[-1].stage]
            gaps = np.array([record.objective for record in last]) - least[row.model]
            gaps /= abs(least[row.model]) or 1
            gaps[gaps < _LEAST_GAP] = np.nan
            colour, dashes = f"C{k % 10}", ("-", "--", ":", "-.")[k // 10 % 4]
            times = [max(record.seconds, 1e-6) for record in last]
            ax.plot(times[1:], gaps[1:], c=colour, ls=dashes, lw=1.4, label=_wrapped(row.label, 34))
        if not any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
            ax.set(xlim=(1e-4, 1), ylim=(1e-8, 1))
        ax.set(xlabel="seconds", ylabel="objective gap, (J − least J) / least J")
        ax.grid(alpha=0.3)
        legend = ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    save_figure(figure, path)


def draw_sheet(rows: Sequence[Row], path: Path) -> None:
    """One result for each model, on one scale of grey."""
    shown = {row.model: (row, row.picture) for row in reversed(rows) if row.picture is not None}
    pictures = [shown[model] for model in sorted(shown)][:_MOST_PICTURES]
    columns = len(pictures) if len(pictures) <= 3 else math.ceil(math.sqrt(len(pictures)))
    lines = math.ceil(len(pictures) / columns)
    *_, height, width = pictures[0][1].shape
    aspect = 0.6 if pictures[0][1].ndim < 3 else min(max(height / width, 0.4), 1.5)
    figure = Figure((4.4 * columns, (4.3 * aspect + 0.6) * lines), dpi=110, layout="constrained")
    limits = display_range(*(picture for _, picture in pictures))
    for number, (row, picture) in enumerate(pictures, 1):
        ax = figure.add_subplot(lines, columns, number)
        show_picture(ax, picture, limits)
        title = ", ".join(f"{key}={value}" for key, value in row.model_settings.items())
        score = f"\nPSNR {row.figures()['psnr']:.2f} dB" if "psnr" in row.figures() else ""
        ax.set_title(_wrapped(title, 48) + score, fontsize=10, parse_math=False)
    save_figure(figure, path)


def draw_rates(analysis: Analysis, path: Path) -> None:
    """R(t) for both forms, above a histogram of |t| at the solution."""
    potential, largest = analysis.prior.potential, float(analysis.sizes.max()) or 1.0
    t = np.geomspace(min(potential.width, largest) / 30, 1.3 * largest, 400)
    figure = Figure((7.5, 5.5), dpi=110, layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    top.plot(t, rate_function(potential, t, None), label="multiplicative")
    top.plot(
        t, rate_function(potential, t, analysis.c), "--", label=f"additive, c = {analysis.c:.4g}"
    )
    top.axvline(largest, color="0.5", lw=1, ls=":", label="largest |t| at the solution")
    title = f"Rate function of the {potential.name} potential, α = {potential.alpha:.4g}"
    top.set(xscale="log", ylim=(-0.03, 1.03), ylabel="R(t): lower is faster", title=title)
    top.legend(frameon=False, loc="upper left")
    top.grid(alpha=0.3)
    bottom.hist(analysis.sizes, np.geomspace(t[0], t[-1], 50).tolist(), color="0.6")
    bottom.set(xlabel="|t|, the size of a value of Gx", ylabel="count at\nthe solution")
    save_figure(figure, path)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width)
