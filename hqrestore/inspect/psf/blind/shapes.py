"""Moving, resizing, measuring and tidying PSFs. Only `centred` cares where the origin is."""

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape

POINT = np.ones((1, 1), np.float32)

# A path of one pixel's width is noisy from pixel to pixel, so it is judged after this smoothing.
_SMOOTHING = 0.8
_LEAST_ISLAND = 0.02  # Of the PSF's sum.


def trimmed(psf: Array) -> Array:
    """Without the rows and columns of zeros around it."""
    rows, columns = (np.flatnonzero(psf.any(axis)) for axis in (1, 0))
    return psf[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]


def width(psf: Array) -> int:
    return int(max(trimmed(psf).shape))


def windowed(psf: Array, margin: int, widest: int) -> Array:
    """In a window of odd sides, with room to grow. If it is too wide, its heaviest part is kept."""
    psf, widest = trimmed(psf), (widest - 1) | 1
    for axis in 0, 1:
        if psf.shape[axis] > widest:
            first = np.convolve(psf.sum(1 - axis), np.ones(widest), "valid").argmax()
            psf = psf.take(range(first, first + widest), axis)
    rooms = [min(margin, (widest - n) // 2) for n in psf.shape]
    pads = [(room, room + 1 - n % 2) for room, n in zip(rooms, psf.shape, strict=True)]
    return np.pad(psf / psf.sum(), pads).astype(np.float32)


def centred(psf: Array) -> Array:
    """With odd sides and its centre of mass in the middle pixel, so that it shifts nothing."""
    psf = trimmed(psf)
    centre = np.rint(scipy.ndimage.center_of_mass(psf)).astype(int)
    excess = np.array(psf.shape) - 1 - 2 * centre
    return np.pad(psf / psf.sum(), [(max(n, 0), max(-n, 0)) for n in excess])


def enlarged(psf: Array, ratio: float) -> Array:
    """The same blur in pixels that are `ratio` times smaller, by linear interpolation."""
    psf = trimmed(psf)
    halves = [int((n + 1) * ratio / 2) + 1 for n in psf.shape]
    places = [
        np.arange(-h, h + 1) / ratio + (n - 1) / 2 for h, n in zip(halves, psf.shape, strict=True)
    ]
    grid = np.meshgrid(*places, indexing="ij")
    larger = scipy.ndimage.map_coordinates(psf, grid, order=1, mode="grid-constant")
    return trimmed(larger / larger.sum())


def smoothed(psf: Array) -> Array:
    return np.asarray(scipy.ndimage.gaussian_filter(psf, _SMOOTHING, mode="constant"))


def pruned(psf: Array, share: float) -> Array:
    """Without what is fainter than this share of its bright part, and without small islands."""
    smooth = smoothed(psf)
    ranked = np.sort(smooth, axis=None)[::-1]
    bright = min(max(psf.shape) // 2, int(np.searchsorted(ranked.cumsum(), 0.3 * ranked.sum())))
    islands, _ = scipy.ndimage.label(
        smooth > share * ranked[: max(bright, 1)].mean(), np.ones((3, 3))
    )
    masses = np.bincount(islands.ravel(), psf.ravel())
    masses[0] = 0
    kept = psf * (masses >= min(_LEAST_ISLAND * psf.sum(), masses.max()))[islands]
    return np.asarray(kept / kept.sum())


def flattened(psf: Array) -> Array:
    """With its peak cut down to the level of the path that a PSF of its width would have."""
    ranked = np.sort(psf[psf > 0])[::-1]
    return pruned(np.minimum(psf, ranked[min(width(psf), len(ranked) - 1)]), 0.25)


def spread(psf: Array) -> Array:
    """The covariance of the PSF as a distribution over (row, column)."""
    places = np.indices(psf.shape).reshape(2, -1)
    return np.cov(places, aweights=psf.ravel(), bias=True)


def area(psf: Array) -> float:
    """How many pixels a uniform PSF of the same norm would cover."""
    return float(psf.sum() ** 2 / np.sum(psf**2))


def likeness(first: Array, second: Array) -> float:
    """The correlation of two smoothed PSFs at their best shift: 1 if they are the same."""
    (one, other), shape = unit_spectra([first, second])
    return float(scipy.fft.irfft2(one * other.conj(), shape).max())


def unit_spectra(psfs: list[Array]) -> tuple[list[Array], Shape]:
    """The spectra of these PSFs, smoothed and of norm 1, and a grid to correlate them on."""
    smooth = [smoothed(np.pad(psf, 2)) for psf in psfs]
    sides = np.max([psf.shape for psf in smooth], axis=0)
    shape = tuple(scipy.fft.next_fast_len(2 * int(n), True) for n in sides)
    return [scipy.fft.rfft2(psf / np.linalg.norm(psf), shape) for psf in smooth], shape
