"""Bands: an offset that a whole row or column shares, as a sensor's read-out leaves them."""

import numpy as np
import scipy

from hqrestore.arrays import Array

# A row is measured in parts. A band is in them all, and the scene seldom is.
PARTS, _MOST_PARTS, _PART_LENGTH = 6, 32, 20
_RUN = 9  # Lines, or frequencies, over which the disagreement is averaged.
_SHARED = 2  # A margin on both estimates of the scene's power.
_EDGE = 5  # A step of more than so many deviations belongs to the scene.


def steps_by_part(lines: Array, known: Array, count: int) -> Array:
    """From each line of (..., lines, length) to the next: the typical step in each part of the
    line, as (parts, ..., lines − 1). NaN where too little was measured."""
    steps, usable = np.diff(lines, axis=-2), known[..., 1:, :] & known[..., :-1, :]
    parts = zip(*(np.array_split(each, count, -1) for each in (steps, usable)), strict=True)
    return np.array([_middle_mean(*part) for part in parts])


def _middle_mean(values: Array, usable: Array) -> Array:
    """The mean of the middle half. Unlike the median, it is finer than integers."""
    ranked, counts = np.sort(np.where(usable, values, np.inf)), usable.sum(-1, keepdims=True)
    middle = np.abs(np.arange(values.shape[-1]) - (counts - 1) / 2) <= counts / 4
    means = np.sum(ranked, -1, where=middle) / np.maximum(middle.sum(-1), 1)
    return np.where(2 * counts[..., 0] > values.shape[-1], means, np.nan)


def offsets(lines: Array, known: Array, sigma: float) -> Array:
    """The likeliest bands of that deviation, by a Wiener filter of the steps.

    What the parts of a line disagree on is the scene's. That tells how much of the scene is left in
    their mean at each frequency, and which parts are calm enough to count most.
    """
    parts = steps_by_part(
        lines, known, min(max(lines.shape[-1] // _PART_LENGTH, PARTS), _MOST_PARTS)
    )
    is_seen = np.isfinite(parts)
    middle = np.nanmedian(np.where(is_seen.any(axis=0), parts, 0), axis=0)
    deviations = np.where(is_seen, parts - middle, 0)
    scatter = scipy.ndimage.uniform_filter1d(deviations**2, _RUN).clip(0)
    weights = is_seen / (scatter + np.median(scatter) + 1e-3 * sigma**2)
    weights /= weights.sum(axis=0) + 1e-30
    steps = middle + np.sum(weights * deviations, axis=0)
    steps[np.abs(steps) > _EDGE * np.sqrt(2) * sigma] = 0
    # The steps of a cosine are a sine, which is smaller by this gain.
    sines, errors = (scipy.fft.dst(x, 1, norm="ortho") for x in (steps, weights * deviations))
    gains = -2 * np.sin(np.pi / 2 * np.arange(1, lines.shape[-2]) / lines.shape[-2])
    unshared, power = (
        scipy.ndimage.uniform_filter1d(x, _RUN).clip(0) for x in (np.sum(errors**2, 0), sines**2)
    )
    # Shading that all parts share shows only as more power than bands could have.
    scene = np.maximum(_SHARED * unshared, power - _SHARED * (gains * sigma) ** 2)
    cosines = np.insert(gains * sines / (gains**2 + scene / sigma**2), 0, 0, axis=-1)
    return np.asarray(scipy.fft.idct(cosines, norm="ortho"))


def without_bands(data: Array, known: Array, sigmas: tuple[float, ...]) -> Array:
    """`sigmas` are the deviations of the rows' offsets and of the columns'."""
    for sigma in sigmas:
        if sigma and data.shape[-1] >= PARTS and data.shape[-2] > 1:
            data = data - offsets(data, known, sigma)[..., None].astype(data.dtype)
        data, known = data.mT, known.mT
    return np.ascontiguousarray(data)
