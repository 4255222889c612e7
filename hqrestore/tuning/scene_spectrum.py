"""The scene's power spectrum across the picture, as far as photon counts show it.

It is fitted as S(k) = a k⁻ᵖ exp(−σ² k²), for k in radians a pixel. σ is the width of the finest
detail, and p is about 0 for spots, 1 for filaments and 4 for solid things.
"""

import math
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array

_PATCH = 128  # Pixels a side.
_RING = 0.2  # The width in k of the rings over which power is averaged.
_FIRST_RING, _LAST_RING = 2, 16  # Lower ones hold the background. The last takes in the corners.
_LEVEL_RINGS = 4  # If so many at the end have the same power, they hold nothing but noise.
_SIGNIFICANT = 3.0  # Standard errors by which a ring's power must pass the noise.
_MODEL_ERROR = 0.08  # Of log S, however well it is measured.
# What p and σ² are taken to be where the data do not tell, and how far they may well lie from that.
_USUAL, _LEEWAY = np.array([1.5, 0.8]), np.array([3.0, 0.5])
_FAINTEST = 0.1  # Detail with this share of the noise's power is the finest that can be restored.
_AXIAL_WIDTHS = np.linspace(0, 3, 61)


class Scene(NamedTuple):
    """In photons and pixels."""

    slope: float  # p.
    width: float  # σ.
    axial_width: float  # The same along the first axis of a stack.
    finest: float  # The highest k that stands out of the noise.
    power: float  # S there.


class _Rings(NamedTuple):
    """Means over the rings that stand out of the noise."""

    k: Array
    signal: Array  # The power without the noise's.
    overlap: Array  # The product with the next slice, to which noise adds nothing.
    error: Array  # Of either.
    transfer: Array  # |H|², by (kz, ring).
    noise: float


def fit_scene(counts: Array, psf: Array, z_step: float = 1.0) -> Scene | None:
    """Both are (channels, *axes), and `z_step` is in pixels. None if there is nothing but noise."""
    rings = _rings(_as_stacks(counts), _as_stacks(psf))
    if not len(rings.k):
        return None
    kz = 2 * np.pi * np.fft.fftfreq(len(rings.transfer))
    # What reaches each ring, and its share of the overlap, for each width along z.
    along = np.exp(-(np.outer(_AXIAL_WIDTHS, kz) ** 2)) * (counts.ndim == 4) + (counts.ndim < 4)
    passed = along @ rings.transfer / len(kz)
    likeness = (along * np.cos(kz)) @ rings.transfer / len(kz) / passed
    errors = np.hypot(rings.error, _MODEL_ERROR * rings.signal)
    misfit = (((likeness * rings.signal - rings.overlap) / errors) ** 2).sum(axis=1)
    axial = int(misfit.argmin())
    for _ in range(2):  # Detail is no finer along z than across, and seldom much coarser.
        slope, width, fitted = _fitted(rings, passed[axial], errors)
        allowed = np.sort([width / z_step, width])
        axial = int(np.abs(_AXIAL_WIDTHS - _AXIAL_WIDTHS[misfit.argmin()].clip(*allowed)).argmin())
    last = max(int(np.count_nonzero(fitted * passed[axial] > _FAINTEST * rings.noise)) - 1, 0)
    found = slope, width, _AXIAL_WIDTHS[axial], rings.k[last], fitted[last]
    return Scene(*map(float, found))


def _fitted(rings: _Rings, passed: Array, errors: Array) -> tuple[float, float, Array]:
    """p, σ, and S on each ring, by least squares on log S with p and σ² not below 0."""
    terms = np.stack([np.ones_like(rings.k), -np.log(rings.k), -(rings.k**2)], axis=1)
    weights = rings.signal / errors
    matrix = np.vstack([terms * weights[:, None], np.eye(3)[1:] / _LEEWAY[:, None]])
    right = np.r_[np.log(rings.signal / passed) * weights, _USUAL / _LEEWAY]
    factors = np.linalg.lstsq(matrix, right)[0]
    if factors[1:].min() < 0:
        free = [0, 1 + int(factors[2] > factors[1])]
        factors = np.zeros(3)
        factors[free] = np.linalg.lstsq(matrix[:, free], right)[0]
    return max(factors[1], 0), math.sqrt(max(factors[2], 0)), np.exp(terms @ factors)


def _rings(counts: Array, psf: Array) -> _Rings:
    sides = tuple(min(n, _PATCH) for n in counts.shape[2:])
    k = 2 * np.pi * np.hypot(np.fft.fftfreq(sides[0])[:, None], np.fft.rfftfreq(sides[1]))
    rings = np.unique(np.minimum(np.rint(k / _RING), _LAST_RING).ravel(), return_inverse=True)[1]
    members = np.bincount(rings)

    def by_ring(values: Array) -> Array:
        return np.bincount(rings, values.ravel()) / members

    mean, power, overlap, patches = _periodograms(counts, sides)
    k, power, transfer = (
        by_ring(k),
        by_ring(power),
        np.array([*map(by_ring, _transfer(psf, sides))]),
    )
    passed = transfer.mean(axis=0)
    # Where the light is uneven, the noise of a few bright pixels makes up most of each ring.
    unevenness = max(float(np.mean(counts * (counts - 1), dtype=float)) / max(mean, 1e-9) ** 2, 1)
    error = power * np.sqrt(2 * unevenness / (patches * members))
    first = int(np.searchsorted(k, (_FIRST_RING - 0.5) * _RING))
    noise = _noise_floor(power[first:], error[first:], max(mean, 0))
    is_seen = (power - noise > _SIGNIFICANT * error) & (passed > 1e-12 * passed.max())
    used = slice(first, first + int(np.argmin([*is_seen[first:], False])))
    rows = (values[..., used] for values in (k, power - noise, by_ring(overlap), error, transfer))
    return _Rings._make([*rows, noise])


def _noise_floor(power: Array, error: Array, expected: float) -> float:
    """Where the last rings are level, they show the noise better than its estimated gain does."""
    if len(power) < _LEVEL_RINGS:
        return expected
    last, errors = power[-_LEVEL_RINGS:], error[-_LEVEL_RINGS:]
    floor = float(np.average(last, weights=1 / np.maximum(errors, 1e-30) ** 2))
    is_level = (np.abs(last - floor) <= _SIGNIFICANT * errors).all()
    return floor if is_level else min(expected, float(last[-1]))


def _as_stacks(planes: Array) -> Array:
    return planes.reshape(len(planes), *[1] * (4 - planes.ndim), *planes.shape[1:])


def _periodograms(counts: Array, sides: tuple[int, ...]) -> tuple[float, Array, Array, int]:
    """Over tapered patches of all slices: the mean count, which is also the noise's power, the
    mean power, the mean product with the next slice, and the number of patches."""
    places = (2 * np.pi * (np.arange(n) + 0.5) / n for n in sides)
    tapers = [np.where(np.cos(t) > 0, np.sin(t) ** 2, 1) for t in places]
    taper = reduce(np.multiply.outer, tapers).astype(np.float32)
    taper /= np.linalg.norm(taper)
    starts = [
        np.linspace(0, n - side, math.ceil(n / side), dtype=int)
        for n, side in zip(counts.shape[2:], sides, strict=True)
    ]
    sums, patches = np.zeros((3, sides[0], sides[1] // 2 + 1)), 0
    for stack, y, x in product(counts, *starts):
        patch = stack[:, y : y + sides[0], x : x + sides[1]]
        means = (patch * taper**2).sum(axis=(1, 2), keepdims=True)
        spectra = scipy.fft.rfft2((patch - means) * taper)
        sums[0] += means.sum()
        first, second = (spectra[:-1], spectra[1:]) if len(patch) > 1 else (spectra, spectra)
        sums[1] += (np.abs(first) ** 2 + np.abs(second) ** 2).mean(axis=0) * len(patch) / 2
        sums[2] += (first * second.conj()).real.mean(axis=0) * len(patch)
        patches += len(patch)
    return float(sums[0, 0, 0]) / patches, sums[1] / patches, sums[2] / patches, patches


def _transfer(psf: Array, sides: tuple[int, ...]) -> Array:
    """|H|² by (kz, ky, kx), of the first channel's PSF within a patch."""
    top, left = (max(n - side, 0) // 2 for n, side in zip(psf.shape[2:], sides, strict=True))
    middle = psf[0, :, top:, left:].astype(np.float32)
    return np.asarray(np.abs(scipy.fft.rfftn(middle, (len(middle) + 1, *sides))) ** 2)
