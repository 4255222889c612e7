"""Denoising photon counts with the network, which was trained on nearly Gaussian noise.

Anscombe's transform, 2·√(n + 3/8), gives counts a deviation of 1, but only from a few photons up.
Below that the network would take each photon for a point of light. So the counts are also summed
in bins of 2, 4, 8 and 16 pixels a side, and each place takes the finest bins that hold enough.
"""

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core import denoiser

_TOO_FEW, _ENOUGH = 0.5, 6.0  # Photons in a bin. Between these, a size of bin fades in.
_HALVINGS = 4
_LEAST_SIDE = 16  # A smaller picture is not binned further.
_SPREAD = 2.0  # In the largest bins: the deviation of the Gaussian under which the light is kept.


def expected_counts(counts: Array, sigma: float, views: int) -> Array:
    """For (channels, [slices], rows, columns). A `sigma` above 1 smooths more."""
    bins = [counts]
    while len(bins) <= _HALVINGS and min(bins[-1].shape[-2:]) >= _LEAST_SIDE:
        bins.append(_binned(bins[-1]))
    x = _denoised(bins[-1], sigma, views)
    for finer in reversed(bins[:-1]):
        spread = _enlarged(x / 4, finer.shape)
        # Interpolation moves light between bins. This takes it back.
        x = spread * _enlarged(x / np.maximum(_binned(spread), 1e-9), finer.shape)
        around = np.maximum(scipy.ndimage.gaussian_filter(x, 1, axes=(-2, -1)), _TOO_FEW)
        share = np.minimum(np.log(around / _TOO_FEW) / np.log(_ENOUGH / _TOO_FEW), 1)
        if share.any():
            x += share * (_denoised(finer, sigma, views) - x)
    return _with_light_of(bins, x)


def _denoised(counts: Array, sigma: float, views: int) -> Array:
    """The inverse is that of Mäkitalo and Foi, "A closed-form approximation of the exact unbiased
    inverse of the Anscombe variance-stabilizing transformation"."""
    roots = 2 * np.sqrt(np.maximum(counts + 3 / 8, 0))
    roots -= denoiser.noise_of(roots, np.full((2, 7), sigma), np.ones_like(roots), views)
    d, c = np.maximum(roots, 1.5**0.5), 1.5**0.5
    return np.asarray(np.maximum(d**2 / 4 - 1 / 8 + (c / 4 - (11 - 5 * c / d) / (8 * d)) / d, 0))


def _with_light_of(bins: list[Array], x: Array) -> Array:
    """The transform leaves a bias of a few per cent, which a slowly varying factor removes."""
    own = [x]
    for _ in bins[1:]:
        own.append(_binned(own[-1]))
    wanted, found = (
        scipy.ndimage.gaussian_filter(each[-1], _SPREAD, axes=(-2, -1)).clip(1e-6)
        for each in (bins, own)
    )
    factor = (wanted / found).clip(0.5, 2)
    for finer in reversed(bins[:-1]):
        factor = _enlarged(factor, finer.shape)
    return np.asarray(x * factor)


def _binned(values: Array) -> Array:
    """Sums of 2 × 2 pixels. An odd side is padded with the last line but one, since counting one
    line twice would double its noise."""
    pads = [(0, 0)] * (values.ndim - 2) + [(0, n % 2) for n in values.shape[-2:]]
    even = np.pad(values, pads, "reflect")
    rows = even[..., ::2, :] + even[..., 1::2, :]
    return np.asarray(rows[..., ::2] + rows[..., 1::2])


def _enlarged(values: Array, shape: tuple[int, ...]) -> Array:
    """To twice the size, by linear interpolation. A smoother one would ring around a star."""
    for axis in -2, -1:
        doubled = values.repeat(2, axis)
        values = scipy.ndimage.correlate1d(doubled, [0.25, 0.5, 0.25], axis, mode="nearest")
    return values[..., : shape[-2], : shape[-1]]
