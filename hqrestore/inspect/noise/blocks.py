"""Random blocks of a picture, each described by a few figures that no gain or offset changes."""

from typing import Any, NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import OPPONENT, cosine_matrix
from hqrestore.inspect.clipping import at_extremes
from hqrestore.noise.spectrum import FREQUENCIES

SIDE, KNOTS = 16, 8

# The cosine coefficients of a block, by frequency in cycles a pixel.
_DOWN, _ACROSS = np.indices((SIDE, SIDE)).reshape(2, -1) / (2 * SIDE)
_RADIUS = np.hypot(_DOWN, _ACROSS)
_BAND = np.abs(_RADIUS[:, None] - FREQUENCIES).argmin(axis=1)
_SHADING = (_DOWN * _ACROSS == 0) & (_RADIUS < 0.08)  # Smooth shading leaks into these.
_OCTAVES = [~_SHADING & (low < _RADIUS) & (2.2 * low >= _RADIUS) for low in (0.06, 0.13, 0.29)]


class Description(NamedTuple):
    """All but the last two have a row for each block."""

    features: Any  # The first are log(amplitude / unit) in each band of luminance, then of chroma.
    hats: Any  # Its share of each knot, in linear interpolation.
    knots: Any  # Levels of brightness.
    unit: Any


def described(blocks: Array, compression: float) -> Description:
    """`blocks` are (1 or 3 channels, count, SIDE, SIDE), and not all flat."""
    brightness = blocks.mean(axis=(0, 2, 3), dtype=float)
    clipped = at_extremes(blocks).mean(axis=(0, 2, 3))
    ties = (blocks[..., 1:] == blocks[..., :-1]).mean(axis=(0, 2, 3))
    planes = blocks - brightness[:, None, None]
    size = np.sqrt(np.mean(planes**2))
    basis = OPPONENT if len(blocks) == len(OPPONENT) else np.eye(3, 1)
    planes = np.tensordot(basis, planes / size, 1).astype(np.float32)
    cosines = cosine_matrix(SIDE).astype(np.float32)
    coefficients = (cosines @ planes @ cosines.T).reshape(3, -1, SIDE**2)
    luminance, chroma = coefficients[0] ** 2, np.mean(coefficients[1:] ** 2, axis=0)
    unit = np.sqrt(np.quantile(_means(luminance, _OCTAVES[1:2]), 0.25)) + 1e-5

    def log(power: Array) -> Array:
        return np.asarray(np.log(power / unit**2 + 1e-5) / 2)

    bands = [~_SHADING & (band == _BAND) for band in range(len(FREQUENCIES))]
    octaves, is_colour = log(_means(luminance, _OCTAVES)), len(blocks) > 1
    # The chroma of a tinted texture is a multiple of its luminance. That of noise is not.
    shared = np.mean(_means(coefficients[0] * coefficients[1:], _OCTAVES) ** 2, axis=0)
    tint = shared / (_means(luminance, _OCTAVES) * _means(chroma, _OCTAVES) + 1e-20)
    # Edges have a direction, a few large coefficients, and a place in the block. Noise has none.
    upright = log(_means(luminance, [each & (_DOWN > _ACROSS) for each in _OCTAVES]))
    lying = log(_means(luminance, [each & (_DOWN < _ACROSS) for each in _OCTAVES]))
    sparsity = octaves - log(_means(np.abs(coefficients[0]), _OCTAVES) ** 2)
    steps = np.diff(planes[0], axis=1)[..., 1:] ** 2 + np.diff(planes[0], axis=2)[:, 1:] ** 2
    cells = log(steps.reshape(-1, 3, 5, 3, 5).mean(axis=(2, 4)).reshape(-1, 9))
    # Knots at equal counts alone would all fall in the background of a sparse picture.
    knots = np.quantile(brightness, np.linspace(0.003, 0.997, KNOTS))
    span = knots[-1] - knots[0] + 1e-3 * unit * size
    knots = (knots + knots[0] + np.linspace(0, span, KNOTS)) / 2
    height = ((brightness - knots[0]) / span).clip(0, 1)
    features = np.column_stack(
        [
            log(_means(luminance, bands)),
            log(_means(chroma, bands)) * is_colour,
            log(_means(luminance, [_SHADING & (_RADIUS > 0)])),
            *(3 * tint, 3 * np.abs(upright - lying), 5 * sparsity - 1),
            *(2 * cells.std(axis=1), cells.mean(axis=1) - cells.min(axis=1)),
            *(2 * height, np.log(height + 0.01) / 2, 4 * clipped, 2 * ties),
            np.tile(
                [np.log(span / size / unit + 1) / 2, is_colour, 3 * compression, 1],
                (len(height), 1),
            ),
        ]
    )
    place = np.interp(brightness, knots, np.arange(KNOTS))
    hats = np.maximum(1 - np.abs(place[:, None] - np.arange(KNOTS)), 0)
    return Description(features.astype("f4"), hats.astype("f4"), knots, float(unit * size))


def _means(values: Array, groups: list[Array]) -> Array:
    """Over each group of a block's coefficients."""
    members = np.array(groups, np.float32)
    return np.asarray(values @ (members / members.sum(axis=1, keepdims=True)).T)
