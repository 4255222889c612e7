"""A camera's noise, measured in the flat areas of a picture.

Demosaicing, the camera's own smoothing and compression take away the finest noise, so the rest
must be measured at frequencies where the scene has detail too. Blocks of like brightness are
compared. Noise puts a floor under their activity, and the flat blocks pile up on that floor. A
floor is believed only if its blocks look like noise, since a clean texture has one too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import cosine_matrix
from hqrestore.noise.spectrum import FREQUENCIES, OPPONENT, Spectrum

_SIDE = 16
_MOST_BLOCKS = 3000
_LEAST_SIDE = 48  # A smaller picture has too few separate blocks to tell noise from texture.
_MOST_CLIPPED, _MOST_UNMEASURED = 0.1, 0.02  # Shares of a block that may still be used.

_LEVELS = 10  # Groups of blocks, by brightness.
_LEAST_IN_LEVEL = 40
_FLOOR_QUANTILE = 0.1
_FLOOR_HEIGHT = 1.5  # Blocks up to this many times the floor lie on it.
_STEEPEST_CHANGE = 5.0  # Of the noise's logarithm with brightness, over the picture's contrast.

# What a floor of noise looks like. Each limit lies between cameras' noise and clean textures.
_MOST_SPREAD = 1.6  # It is sharp: the activity's 30th percentile over its 3rd.
_MOST_COARSENESS = 1.95  # A scene grows toward low frequencies, where noise levels off.
_MOST_DIRECTION = 0.28  # It is alike along rows and columns: the logarithm of their ratio.
_LEAST_CHROMA = 0.3  # It is colourful, since a sensor measures each colour apart from the others.
# Compression can remove the colour of faint noise, and a grey picture has none. Noise without
# colour is believed up to these shares of the contrast.
_MOST_COLOURLESS, _MOST_GREY = 0.045, 0.15
_LEAST_FLAT_SHARE = 0.08

_LEAST_CORRELATION = 1.8  # The middle band over the finest. Below this the noise counts as white.
_MOST_RISE = 1.3  # Of the coarsest band over the next. More than this is the scene's shading.

# The cosine coefficients of a block, by frequency in cycles a pixel. Those on the axes are left
# out at the lowest frequencies, because smooth shading leaks into them.
_DOWN, _ACROSS = np.indices((_SIDE, _SIDE)).reshape(2, -1) / (2 * _SIDE)
_RADIUS = np.hypot(_DOWN, _ACROSS)
_USED = (_DOWN * _ACROSS > 0) | (_RADIUS > 0.08)
_COARSE = _USED & (_RADIUS > 0.05) & (_RADIUS < 0.125)
_MIDDLE = (_RADIUS > 0.1) & (_RADIUS < 0.28)
_BAND = np.abs(_RADIUS[:, None] - FREQUENCIES).argmin(axis=1)


class Measured(NamedTuple):
    spectrum: Spectrum  # In the picture's units, where the curve is 1.
    curve: tuple[tuple[float, float], ...]  # Pairs of a brightness and the noise's factor there.


@dataclass(frozen=True)
class _Blocks:
    brightness: Array
    power: Array  # Squared cosine coefficients: (luminance and chroma, blocks, coefficients).

    def __getitem__(self, chosen: Array) -> "_Blocks":
        return _Blocks(self.brightness[chosen], self.power[:, chosen])

    def amplitude(self, coefficients: Array, row: int = 0) -> Array:
        return np.asarray(np.sqrt(self.power[row][:, coefficients].mean(axis=1)))

    @property
    def activity(self) -> Array:
        return self.amplitude(_MIDDLE)


def measure(picture: Array, known: Array | None, contrast: float) -> Measured | None:
    """The correlated noise of a grey or RGB picture, (channels, height, width). None if its noise
    is white, or if it has no flat areas to show the noise."""
    if min(picture.shape[1:]) < _LEAST_SIDE:
        return None
    blocks = _sample_blocks(picture, known, contrast)
    groups = _by_brightness(blocks)
    if not groups:
        return None
    levels = np.array([np.median(group.brightness) for group in groups])
    floors = np.array([np.quantile(group.activity, _FLOOR_QUANTILE) for group in groups])
    # A floor far above that of a nearby brightness is made of texture.
    distances = np.abs(levels[:, None] - levels) / contrast
    floors = (floors * np.exp(np.minimum(_STEEPEST_CHANGE * distances, 50))).min(axis=1)
    flats = [g[g.activity < _FLOOR_HEIGHT * floor] for g, floor in zip(groups, floors, strict=True)]
    believed = np.array([_is_noise(*pair, contrast) for pair in zip(groups, flats, strict=True)])
    flats = [flat for flat, is_noise in zip(flats, believed, strict=True) if is_noise]
    if sum(len(flat.brightness) for flat in flats) < _LEAST_FLAT_SHARE * len(blocks.brightness):
        return None

    heights = np.array([np.sqrt(np.mean(flat.activity**2)) for flat in flats])
    curve = np.minimum(np.interp(levels, levels[believed], heights), _FLOOR_HEIGHT * floors)
    typical = np.sqrt(np.mean(np.interp(blocks.brightness, levels, curve) ** 2))
    scaled = [flat.power * (typical / h) ** 2 for flat, h in zip(flats, heights, strict=True)]
    power = np.concatenate(scaled, axis=1).mean(axis=1)
    bands = [power[:, _USED & (band == _BAND)].mean(axis=1) for band in range(len(FREQUENCIES))]
    rows = np.sqrt(bands).T
    rows[0, 0] = min(rows[0, 0], _MOST_RISE * rows[0, 1])
    if rows[0, 2] < _LEAST_CORRELATION * rows[0, -1]:
        return None
    pairs = zip(levels.tolist(), (curve / typical).tolist(), strict=True)
    return Measured(Spectrum(tuple(map(tuple, rows.tolist()))), tuple(pairs))


def _sample_blocks(picture: Array, known: Array | None, contrast: float) -> _Blocks:
    """Blocks at random places, so that they do not line up with those of JPEG compression."""
    random = np.random.default_rng(0)
    top, left = (random.integers(n - _SIDE + 1, size=_MOST_BLOCKS) for n in picture.shape[1:])

    def cut(values: Array) -> Array:
        return np.asarray(sliding_window_view(values, (_SIDE, _SIDE), (1, 2))[:, top, left])

    blocks = cut(picture)
    clipped = ((blocks == blocks.min()) | (blocks == blocks.max())).mean(axis=(2, 3)).max(axis=0)
    usable = (clipped < _MOST_CLIPPED) & np.ptp(blocks, axis=(2, 3)).any(axis=0)
    if known is not None:
        usable &= cut(known).mean(axis=(0, 2, 3)) > 1 - _MOST_UNMEASURED
    blocks = blocks[:, usable].astype(float)
    brightness = blocks.mean(axis=(0, 2, 3))
    if len(blocks) == len(OPPONENT):
        blocks = np.tensordot(OPPONENT, blocks, 1)
    cosines = cosine_matrix(_SIDE)
    power = np.square(cosines @ blocks @ cosines.T).reshape(*blocks.shape[:2], _SIDE**2)
    if len(power) > 1:
        power = np.stack([power[0], power[1:].mean(axis=0)])
    return _Blocks(brightness, power + (1e-9 * contrast) ** 2)  # Ratios stay finite.


def _by_brightness(blocks: _Blocks) -> list[_Blocks]:
    if len(blocks.brightness) < _LEAST_IN_LEVEL:
        return []
    darkest, brightest = np.quantile(blocks.brightness, [0.01, 0.99])  # A small lamp has no say.
    level = np.digitize(blocks.brightness, np.linspace(darkest, brightest, _LEVELS + 1)[1:-1])
    return [blocks[level == k] for k in np.flatnonzero(np.bincount(level) >= _LEAST_IN_LEVEL)]


def _is_noise(group: _Blocks, flat: _Blocks, contrast: float) -> bool:
    """Whether the blocks on a group's floor show noise, and not a texture."""
    if len(flat.brightness) < _LEAST_IN_LEVEL / 2:
        return False
    lowest, low = np.quantile(group.activity, [0.03, 0.3])
    activity, coarse = flat.activity, flat.amplitude(_COARSE)
    down, across = (flat.amplitude(_MIDDLE & side) for side in (_DOWN > _ACROSS, _DOWN < _ACROSS))
    if len(flat.power) == 1:
        plausible = np.median(activity) < _MOST_GREY * contrast
    else:
        colourful = np.median(flat.amplitude(_COARSE, row=1) / coarse) > _LEAST_CHROMA
        plausible = colourful or np.median(activity) < _MOST_COLOURLESS * contrast
    return bool(
        plausible
        and low < _MOST_SPREAD * lowest
        and np.median(coarse / activity) < _MOST_COARSENESS
        and np.median(np.abs(np.log(down / across))) < _MOST_DIRECTION
    )
