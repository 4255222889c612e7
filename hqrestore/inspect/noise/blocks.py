"""Random blocks of a picture, described by their cosine coefficients."""

from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import OPPONENT, cosine_matrix
from hqrestore.inspect.clipping import at_extremes
from hqrestore.problem import Problem

_SIDE = 16
_FEWEST_BLOCKS, _MOST_BLOCKS, _PIXELS_A_BLOCK = 1000, 3000, 64
_MOST_CLIPPED, _MOST_UNMEASURED = 0.1, 0.02  # Shares of a block that may still be used.

# The cosine coefficients of a block, by frequency in cycles a pixel. Those on the axes are left
# out at the lowest frequencies, because smooth shading leaks into them.
DOWN, ACROSS = np.indices((_SIDE, _SIDE)).reshape(2, -1) / (2 * _SIDE)
RADIUS = np.hypot(DOWN, ACROSS)
USED = (DOWN * ACROSS > 0) | (RADIUS > 0.08)
COARSE = USED & (RADIUS > 0.05) & (RADIUS < 0.125)
MIDDLE = (RADIUS > 0.1) & (RADIUS < 0.28)


@dataclass(frozen=True)
class Blocks:
    brightness: Array
    power: Array  # Squared cosine coefficients: (luminance and chroma, blocks, coefficients).
    colour: Array  # The coarse chroma that does not follow the luminance, over that luminance.

    def __len__(self) -> int:
        return len(self.brightness)

    def __getitem__(self, chosen: Array) -> "Blocks":
        return Blocks(self.brightness[chosen], self.power[:, chosen], self.colour[chosen])

    def amplitude(self, coefficients: Array) -> Array:
        return np.asarray(np.sqrt(self.power[0][:, coefficients].mean(axis=1)))

    @property
    def activity(self) -> Array:
        return self.amplitude(MIDDLE)


def sample_blocks(problem: Problem, contrast: float) -> Blocks:
    count = min(problem.data[0].size // _PIXELS_A_BLOCK, _MOST_BLOCKS)
    blocks, measured = problem.random_blocks(_SIDE, max(count, _FEWEST_BLOCKS))
    # One colour alone may be clipped all over, as blue is by lamplight. The others show the noise.
    shares = at_extremes(blocks).mean(axis=(2, 3))
    clipped = np.median(shares, axis=0)
    usable = (clipped < _MOST_CLIPPED) & (measured > 1 - _MOST_UNMEASURED)
    blocks = blocks[:, usable & np.ptp(blocks, axis=(2, 3)).any(axis=0)]
    brightness = blocks.mean(axis=(0, 2, 3), dtype=float)
    blocks = (blocks - brightness.astype(blocks.dtype)[:, None, None]) / contrast
    if len(blocks) == len(OPPONENT):
        blocks = np.einsum("ij,j...->i...", OPPONENT.astype(blocks.dtype), blocks)
    cosines = cosine_matrix(_SIDE).astype(blocks.dtype)
    coefficients = (cosines @ blocks @ cosines.T).reshape(*blocks.shape[:2], _SIDE**2)
    power, colour = np.square(coefficients), np.zeros(len(brightness))
    if len(power) > 1:
        power, colour = np.stack([power[0], power[1:].mean(axis=0)]), _colour(coefficients)
    power = (power.astype(float) + 1e-18) * contrast**2  # Ratios stay finite.
    return Blocks(brightness, power, colour)


def _colour(coefficients: Array) -> Array:
    """The chroma of a tinted texture is a multiple of its luminance, and that part is removed."""
    luminance, *chroma = coefficients[..., COARSE].astype(float)
    energy = np.sum(luminance**2, axis=1) + 1e-18
    rest = [np.sum(c**2, axis=1) - np.sum(c * luminance, axis=1) ** 2 / energy for c in chroma]
    return np.asarray(np.sqrt(np.mean(rest, axis=0).clip(0) / energy))
