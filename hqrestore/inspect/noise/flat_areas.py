"""A camera's noise, measured in the flat areas of a picture.

Demosaicing, the camera's own smoothing and compression take away the finest noise, so the rest
must be measured at frequencies where the scene has detail too. Blocks of like brightness are
compared. Noise puts a floor under their activity, and the flat blocks pile up on that floor. A
floor is believed only if its blocks look like noise, since a clean texture has one too.
"""

import math
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config.tables import Table
from hqrestore.inspect.noise.blocks import (
    ACROSS,
    COARSE,
    DOWN,
    MIDDLE,
    RADIUS,
    USED,
    Blocks,
    sample_blocks,
)
from hqrestore.inspect.noise.nulls import share_seen
from hqrestore.noise.spectrum import FREQUENCIES, Spectrum
from hqrestore.problem import Problem

_LEAST_SIDE = 48  # A smaller picture has too few separate blocks to tell noise from texture.

_LEVELS = 10  # Groups of blocks, by brightness.
_LEAST_IN_LEVEL = 40
_FLOOR_QUANTILE = 0.1
_FLOOR_HEIGHT = 1.5  # Blocks up to this many times the floor lie on it.
_STEEPEST_CHANGE = 5.0  # Of the noise's logarithm with brightness, over the picture's contrast.
_MOST_GREY_CHANGE = 1.5  # Without colour to tell noise from texture, floors may differ this much.

# What a floor of noise looks like. Each limit lies between cameras' noise and clean textures.
_MOST_SPREAD = 1.6  # It is sharp: the activity's 30th percentile over its 3rd.
_MOST_DIRECTION = 0.28  # It is alike along rows and columns: the logarithm of their ratio.
# It is colourful, since a sensor measures each colour apart from the others. To mistake a strong
# texture for noise would ruin the picture, so a higher floor must be more colourful. These are
# heights as shares of the contrast, and the least colour at each.
_HEIGHTS, _LEAST_COLOURS = (0.1, 0.2), (0.28, 0.55)
_LEAST_FLAT_SHARE = 0.08  # Of all blocks, that must lie on such floors.
# Compression can remove the colour of noise, and a grey picture has none. A floor without colour is
# believed if it is faint, or up to a greater height if much of the picture lies on it.
_FAINT, _MOST_COLOURLESS, _LEAST_COLOURLESS_SHARE = 0.045, 0.12, 0.4

_LEAST_CORRELATION = 1.8  # The middle band over the finest. Below this the noise counts as white.
_LEAST_SEEN = 0.62  # Of its power, at the frequencies that a blur removes.
_LEAST_FACTOR = 0.25  # No brightness counts as less noisy than this share of the typical one.


class _Slopes(NamedTuple):
    """A scene's amplitude goes on rising toward low frequencies, where that of noise levels off."""

    most_coarseness: float  # Of a floor that is believed: its coarse amplitude over its activity.
    bands_with_scene: int  # So many of the coarsest bands are cut to `_MOST_RISE` times the next.


_MOST_RISE = 1.3
_FLAT = _Slopes(2.15, 1)
# Deblurring magnifies any noise that is missed, and a blur leaves little fine texture to be
# mistaken for noise. So under a blur, blocks that show some of the scene will do if none are flat.
_BLURRED = _Slopes(3.2, 3)

_BAND = np.abs(RADIUS[:, None] - FREQUENCIES).argmin(axis=1)


class Measured(NamedTuple):
    spectrum: Spectrum  # In the picture's units, where the curve is 1.
    curve: Table  # Pairs of a brightness and the noise's factor there.


def measure(problem: Problem) -> Measured | None:
    """The correlated noise of a grey or RGB picture. None if its noise is white, or if it has no
    flat areas to show the noise."""
    channels, *sizes = problem.data.shape
    if not problem.is_picture or channels not in (1, 3) or min(sizes) < _LEAST_SIDE:
        return None
    contrast = problem.contrast_without_lights
    blocks = sample_blocks(problem, contrast)
    found = _measured(blocks, contrast, _FLAT)
    if not problem.is_blurred:
        return found
    found = found or _measured(blocks, contrast, _BLURRED)
    return found if found and share_seen(problem, found.spectrum) > _LEAST_SEEN else None


def _measured(blocks: Blocks, contrast: float, slopes: _Slopes) -> Measured | None:
    if not (groups := _by_brightness(blocks)):
        return None
    levels = np.array([np.median(group.brightness) for group in groups])
    floors = _floors(groups, levels / contrast)
    flats = {}  # The blocks on each floor that looks like noise.
    for k, group in enumerate(groups):
        flat = group[group.activity < _FLOOR_HEIGHT * floors[k]]
        if _looks_like_noise(group, flat, slopes):
            flats[k] = flat
    is_mostly_flat = sum(map(len, flats.values())) > _LEAST_COLOURLESS_SHARE * len(blocks)
    faint = _MOST_COLOURLESS if is_mostly_flat else _FAINT
    flats = {k: flat for k, flat in flats.items() if _is_colourful_or_faint(flat, contrast, faint)}
    if sum(map(len, flats.values())) < _LEAST_FLAT_SHARE * len(blocks):
        return None

    heights = {k: np.sqrt(np.mean(flat.activity**2)) for k, flat in flats.items()}
    curve = np.interp(levels, levels[[*heights]], [*heights.values()])
    curve = np.minimum(curve, _FLOOR_HEIGHT * floors)
    typical = np.sqrt(np.mean(np.interp(blocks.brightness, levels, curve) ** 2))
    scaled = [flat.power * (typical / heights[k]) ** 2 for k, flat in flats.items()]
    rows = _bands(np.concatenate(scaled, axis=1).mean(axis=1), slopes)
    if rows[0, 2] < _LEAST_CORRELATION * rows[0, -1]:
        return None
    decimals = 3 - math.floor(math.log10(contrast))
    factors = np.maximum(curve / typical, _LEAST_FACTOR)
    pairs = zip(levels.round(decimals).tolist(), factors.round(2).tolist(), strict=True)
    return Measured(Spectrum(tuple(map(tuple, rows.tolist()))), tuple(pairs))


def _floors(groups: list[Blocks], levels: Array) -> Array:
    """A floor far above that of a nearby brightness is made of texture, and is lowered."""
    floors = np.array([np.quantile(group.activity, _FLOOR_QUANTILE) for group in groups])
    change = np.exp(np.minimum(_STEEPEST_CHANGE * np.abs(levels[:, None] - levels), 50))
    is_grey = len(groups[0].power) == 1
    return np.asarray((floors * (change.clip(max=_MOST_GREY_CHANGE) if is_grey else change)).min(1))


def _bands(power: Array, slopes: _Slopes) -> Array:
    """The rows of the spectrum, from the mean power of each coefficient."""
    bands = [power[:, USED & (band == _BAND)].mean(axis=1) for band in range(len(FREQUENCIES))]
    rows = np.sqrt(bands).T
    for band in reversed(range(slopes.bands_with_scene)):
        rows[0, band] = min(rows[0, band], _MOST_RISE * rows[0, band + 1])
    return np.asarray(rows)


def _by_brightness(blocks: Blocks) -> list[Blocks]:
    if len(blocks) < _LEAST_IN_LEVEL:
        return []
    darkest, brightest = np.quantile(blocks.brightness, [0.01, 0.99])  # A small lamp has no say.
    level = np.digitize(blocks.brightness, np.linspace(darkest, brightest, _LEVELS + 1)[1:-1])
    return [blocks[level == k] for k in np.flatnonzero(np.bincount(level) >= _LEAST_IN_LEVEL)]


def _is_colourful_or_faint(flat: Blocks, contrast: float, faint: float) -> bool:
    height = np.median(flat.activity) / contrast
    least_colour = np.interp(height, _HEIGHTS, _LEAST_COLOURS)
    return bool(height < faint or np.median(flat.colour) > least_colour)


def _looks_like_noise(group: Blocks, flat: Blocks, slopes: _Slopes) -> bool:
    """Whether the blocks on a group's floor show noise, and not a texture."""
    if len(flat) < _LEAST_IN_LEVEL / 2:
        return False
    lowest, low = np.quantile(group.activity, [0.03, 0.3])
    activity, coarse = flat.activity, flat.amplitude(COARSE)
    down, across = (flat.amplitude(MIDDLE & side) for side in (DOWN > ACROSS, DOWN < ACROSS))
    return bool(
        low < _MOST_SPREAD * lowest
        and np.median(coarse / activity) < slopes.most_coarseness
        and np.median(np.abs(np.log(down / across))) < _MOST_DIRECTION
    )
