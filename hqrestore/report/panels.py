"""Draw one plane in one pair of axes, and save figures.

A plane is (channels, *spatial axes): a signal, a grey or colour picture, or a stack. Complex values
are shown by their magnitude. Only what can be seen is ever copied, so planes may be huge.
"""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import PIL.Image
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hqrestore.arrays import Array, Shape
from hqrestore.files.atomic import atomic_output
from hqrestore.files.windows import Window, whole
from hqrestore.text import printable

Limits = tuple[float, float]

LINE, ACCENT, MISSING = "#1f5f9f", "#f08c00", "#b8c4d6"
_MOST_PIXELS = 1200  # Along one side of what matplotlib is given.
_MOST_SAMPLES = 4000
_LONGEST_RATIO = 10  # A thinner picture is stretched, or it would be a line.


def display_range(*planes: Array) -> Limits:
    """One range for all these planes. It leaves out pictures' few most extreme pixels."""
    ends: list[float] = []
    for plane in planes:
        signal = is_signal(plane)
        values = real_values(plane if signal else thinned(plane, 250_000))
        values = values[np.isfinite(values)]
        if values.size:
            ends += np.quantile(values, [0, 1] if signal else [0.0005, 0.9995]).tolist()
            if ends[-2] == ends[-1]:  # A few stars on an even sky.
                ends += [float(values.min()), float(values.max())]
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    if high - low > 1e-5 * max(abs(low), abs(high)):  # Any less is rounding.
        return low, high
    return low - (abs(low) or 1.0), high + (abs(high) or 1.0)


def star_stretch(plane: Array) -> Callable[[Array], Array] | None:
    """A few stars on a noisy sky would look black. For such a picture only, return a scale that is
    linear within the sky's noise and logarithmic far above it."""
    values = thinned(plane, 250_000)
    if is_signal(plane) or np.iscomplexobj(plane) or not np.isfinite(values).any():
        return None
    low, sky, high, top = np.nanquantile(values, [0.16, 0.5, 0.95, 0.9995])
    if not top - sky > 20 * (high - sky) > 0 or low == sky:
        return None
    return lambda picture: np.arcsinh((picture - sky) / (3 * (sky - low)))


def show_picture(
    ax: Axes,
    plane: Array,
    limits: Limits | None = None,
    *,
    title: str = "",
    spacing: tuple[float, ...] | None = None,
    window: Window | None = None,
    outline: Window | None = None,
    colours: str = "gray",
    through: Shape | None = None,
) -> None:
    """Draw the plane, or its `window`, and frame its `outline`. Panels that are to be compared
    share `limits`, from `display_range`.

    A stack shows three sections, through the voxel `through`, or else the middle of the outline
    or of what is shown. `spacing` sets the voxels' proportions, if it has a value for each axis.
    """
    window = window or whole(plane.shape[1:])
    limits = limits or display_range(plane[:, *window])
    ax.set_title(printable(title), fontsize=10, parse_math=False)
    ax.tick_params(labelsize=8)
    if is_signal(plane):
        axis = int(np.argmax(plane.shape[1:]))
        _show_signal(ax, plane.reshape(len(plane), -1), limits, window[axis])
        if outline:
            ax.axvspan(outline[axis].start, outline[axis].stop - 1, color=ACCENT, alpha=0.15, lw=0)
    else:
        steps = spacing if spacing and len(spacing) == len(window) else (1.0,) * len(window)
        through = through or tuple((span.start + span.stop) // 2 for span in outline or window)
        inside = tuple(at - span.start for at, span in zip(through, window, strict=True))
        _show_sections(ax, plane[:, *window], limits, steps, outline, colours, inside)


def save_figure(figure: Figure, path: Path, above: PIL.Image.Image | None = None) -> None:
    """Write a PNG, whole or not at all. A picture may stand `above` the figure."""
    with atomic_output(path) as temporary, warnings.catch_warnings():
        # A file's name may be in any script. A box stands in for a letter that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(temporary, format="png", pil_kwargs={"compress_level": 3})
        if above is not None:
            with PIL.Image.open(temporary) as drawn:
                size = max(above.width, drawn.width), above.height + drawn.height
                page = PIL.Image.new("RGB", size, "white")
                page.paste(above, ((page.width - above.width) // 2, 0))
                page.paste(drawn, ((page.width - drawn.width) // 2, above.height))
            page.save(temporary, "PNG", compress_level=1)


def is_signal(plane: Array) -> bool:
    """A picture of one row or column is a signal too."""
    return len([n for n in plane.shape[1:] if n > 1]) <= 1


def real_values(values: Array) -> Array:
    """A copy in floats, with NaN for all that is not finite."""
    real = (np.abs(values) if np.iscomplexobj(values) else values).astype(float)
    real[~np.isfinite(real)] = np.nan
    return real


def thinned(plane: Array, count: int) -> Array:
    """A view of about `count` evenly spread pixels, or fewer."""
    return plane[:, *[slice(None, None, thinning_step(plane, count))] * (plane.ndim - 1)]


def thinning_step(plane: Array, count: int) -> int:
    step = 1
    while math.prod(-(-n // step) for n in plane.shape[1:]) > count:
        step += 1
    return step


def _show_signal(ax: Axes, channels: Array, limits: Limits, span: slice) -> None:
    inks = ["tab:red", "tab:green", "tab:blue"] if len(channels) == 3 else [LINE] * len(channels)
    for channel, ink in zip(channels, inks, strict=True):
        values, places = real_values(channel[span]), np.arange(span.start, span.stop)
        if len(values) > _MOST_SAMPLES:  # Each run's extremes, so that no spike is lost.
            runs = np.arange(0, len(values), 2 * len(values) // _MOST_SAMPLES)
            extremes = [np.fmin.reduceat(values, runs), np.fmax.reduceat(values, runs)]
            values, places = np.stack(extremes, axis=1).ravel(), places[runs].repeat(2)
        ax.plot(places, values, ".-" if len(values) <= 64 else "-", color=ink, lw=1, ms=4)
    margin = 0.06 * (limits[1] - limits[0])
    ax.set_ylim(limits[0] - margin, limits[1] + margin)
    ax.set_xlabel("sample", fontsize=8)
    ax.locator_params(axis="x", nbins=5, integer=True)
    ax.spines[["top", "right"]].set_visible(False)


def _show_sections(
    ax: Axes,
    plane: Array,
    limits: Limits,
    steps: tuple[float, ...],
    outline: Window | None,
    colours: str,
    through: Shape,
) -> None:
    """A picture is its own only section. A stack has XY, with XZ below it and ZY beside it."""
    lengths = [n * step for n, step in zip(plane.shape[1:], steps, strict=True)]
    height, width = lengths[-2:]
    if len(lengths) == 2:
        sections = [("", plane, (0, 1), (0.0, 0.0))]
    else:
        z, y, x = through
        gap = 0.02 * max(lengths)
        sections = [
            ("XY", plane[:, z], (1, 2), (0.0, 0.0)),
            ("XZ", plane[:, :, y], (0, 2), (height + gap, 0.0)),
            ("ZY", plane[..., x].swapaxes(1, 2), (1, 0), (0.0, width + gap)),
        ]
        height, width = height + gap + lengths[0], width + gap + lengths[0]
    for name, section, (down, across), (top, left) in sections:
        extent = (left, left + lengths[across], top + lengths[down], top)
        pixels = _coloured(section, limits, colours)
        # Enlarged pixels stay square, since smoothing them would look like blur.
        smoothing = "nearest" if max(pixels.shape) < 300 else "antialiased"
        ax.imshow(pixels, extent=extent, interpolation=smoothing)
        if name:
            backing = {"color": "black", "alpha": 0.5, "pad": 1, "lw": 0}
            ax.text(left + gap / 2, top + gap / 2, name, c="w", size=7, va="top", bbox=backing)
        if outline:
            rows, columns = outline[down], outline[across]
            corner = left + columns.start * steps[across], top + rows.start * steps[down]
            wide = (columns.stop - columns.start) * steps[across]
            tall = (rows.stop - rows.start) * steps[down]
            ax.add_patch(Rectangle(corner, wide, tall, fill=False, color=ACCENT, lw=1))
    thin = max(height, width) > _LONGEST_RATIO * min(height, width)
    ax.set(xlim=(0, width), ylim=(height, 0), aspect="auto" if thin else "equal")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(visible=len(sections) == 1, color="0.75")


def _coloured(section: Array, limits: Limits, colours: str) -> Array:
    """The section in 8-bit RGB, thinned if it is large."""
    down, across = (-(-n // _MOST_PIXELS) for n in section.shape[1:])
    values = real_values(section[:, ::down, ::across])
    shades = np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1)
    palette = colormaps[colours].with_extremes(bad=MISSING)
    if len(shades) == 3 and colours == "gray":
        pixels = np.moveaxis(shades, 0, -1)
        pixels[np.isnan(pixels).any(axis=-1)] = palette.get_bad()[:3]
    else:
        pixels = palette(shades.mean(axis=0))[..., :3]
    return np.asarray((255 * pixels).round(), np.uint8)
