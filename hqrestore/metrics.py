"""Scores against a reference. Real or complex; sums are in float64, a slab of rows at a time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError

# Larger temporary arrays need new pages from the system, which costs more than the sums.
_SLAB_VALUES = 2**14
SSIM_WINDOW = 7


def psnr(x: Array, reference: Array, peak: float, scale: float = 1.0) -> float:
    """10 log₁₀(peak² / mean |scale x − reference|²), in dB; infinite when they are equal."""
    return decibels(float(peak) ** 2 * x.size, squared_distance(x, reference, scale))


def variance(pieces: Iterable[Array]) -> float:
    """The mean of |value − the mean|² over all the pieces, or 0 if they are empty."""
    moments = [(p.size, p.mean(dtype=_wide(p)), p.var(dtype=_wide(p))) for p in pieces if p.size]
    sizes, means, variances = np.transpose(moments or [(1, 0, 0)])
    between = np.abs(means - np.average(means, weights=sizes)) ** 2
    return float(np.average(variances + between, weights=sizes).real)


def comparable(x: Array, reference: Array) -> Array:
    """A complex result is scored against a real reference by its magnitude."""
    return np.abs(x) if np.iscomplexobj(x) and not np.iscomplexobj(reference) else x


def ssim(x: Array, reference: Array, peak: float, channel_axis: int | None = None) -> float:
    """Mean structural similarity over every uniform window, 7 wide, that fits in the image.

    As in Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to
    structural similarity", with sample covariances. The window shrinks along an axis shorter than
    7. Channels are averaged, and complex images compared by magnitude.
    """
    _check_shapes(x, reference)
    if channel_axis is not None:
        channels = (np.moveaxis(image, channel_axis, 0) for image in (x, reference))
        pairs = zip(*channels, strict=True)
        return float(np.mean([ssim(ours, theirs, peak) for ours, theirs in pairs]))
    # Slabs across the longest axis are the thinnest, so their overlap takes the least memory.
    longest = int(np.argmax(x.shape))
    x, reference = np.moveaxis(x, longest, 0), np.moveaxis(reference, longest, 0)
    window = [min(SSIM_WINDOW, n) for n in x.shape]
    total, count = 0.0, 0
    for rows in _slabs(x, overlap=window[0] - 1):
        similarity = _similarity(_scaled(x[rows], peak), _scaled(reference[rows], peak), window)
        total, count = total + float(similarity.sum()), count + similarity.size
    return total / count


def _similarity(a: Array, b: Array, window: list[int]) -> Array:
    """SSIM in each window, for images whose peak is 1."""
    size = math.prod(window)
    unbiased = size / max(size - 1, 1)
    mean_a, mean_b = _window_means(a, window), _window_means(b, window)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance = unbiased * (_window_means(a * b, window) - product)
    variances = unbiased * (_window_means(a * a + b * b, window) - squares)
    luminance = (2 * product + 0.01**2) / (squares + 0.01**2)
    similarity: Array = luminance * (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return similarity


def _window_means(values: Array, window: list[int]) -> Array:
    for axis, width in enumerate(window):
        lines = values.swapaxes(0, axis)
        count = len(lines) - width + 1
        sums = lines[:count].copy(order="K")
        for shift in range(1, width):
            sums += lines[shift : shift + count]
        values = sums.swapaxes(0, axis)
    return values / math.prod(window)


def _scaled(values: Array, peak: float) -> Array:
    real = np.abs(values) if np.iscomplexobj(values) else values
    return np.asarray(np.divide(real, peak or 1.0, dtype=np.float64))


def squared_distance(a: Array, b: Array, scale: float = 1.0) -> float:
    """‖scale a − b‖²."""
    _check_shapes(a, b)
    if a.ndim > 1 and a[0].size > _SLAB_VALUES:
        return sum(squared_distance(u, v, scale) for u, v in zip(a, b, strict=True))
    total = 0.0
    for rows in _slabs(a):
        difference: Array = np.asarray(a[rows] * scale, _wide(a, b))
        difference -= b[rows]
        parts = difference.ravel().view(float)
        total += float(np.einsum("i,i", parts, parts))
    return total


def _slabs(values: Array, overlap: int = 0) -> Iterator[slice]:
    step = max(1, 2 * overlap, _SLAB_VALUES // math.prod(values.shape[1:]))
    return (slice(top, top + step + overlap) for top in range(0, len(values) - overlap, step))


def _wide(*arrays: Array) -> type:
    return np.complex128 if any(map(np.iscomplexobj, arrays)) else np.float64


def decibels(signal: float, error: float) -> float:
    if error == 0:
        return math.inf
    return 10 * (math.log10(signal) - math.log10(error)) if signal else -math.inf


def _check_shapes(x: Array, reference: Array) -> None:
    if x.shape != reference.shape:
        raise InputError(
            f"the reference has shape {reference.shape} and the image {x.shape}; they must match"
        )
