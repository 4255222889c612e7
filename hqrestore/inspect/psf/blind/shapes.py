"""Moving, resizing, measuring and tidying PSFs. Only `centred` cares where the origin is."""

import numpy as np
import scipy

from hqrestore.arrays import Array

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


def balanced(psf: Array) -> Array:
    """Moved by under a pixel, so that its centre of mass lies on one. It then shifts nothing."""
    psf = np.pad(psf, 2)
    centre = np.array(scipy.ndimage.center_of_mass(psf))
    moved = scipy.ndimage.shift(psf, np.rint(centre) - centre, order=5, mode="grid-constant")
    return trimmed(pruned(moved.clip(0), 0.04))  # The spline rings.


def squared(psf: Array, side: int) -> Array:
    """Centred in a square of this odd side."""
    psf = centred(psf)
    return np.pad(psf, [((side - n) // 2,) * 2 for n in psf.shape]).astype(np.float32)


def enlarged(psf: Array, ratio: float) -> Array:
    """The same blur in pixels that are `ratio` times smaller."""
    psf = trimmed(psf)
    if ratio == 1:
        return psf
    if ratio < 1:  # A thin path would fall between the samples.
        psf = scipy.ndimage.gaussian_filter(
            np.pad(psf, int(2 / ratio)), 0.5 * (1 / ratio**2 - 1) ** 0.5
        )
    halves = [int((n + 1) * ratio / 2) + 1 for n in psf.shape]
    places = [
        np.arange(-h, h + 1) / ratio + (n - 1) / 2 for h, n in zip(halves, psf.shape, strict=True)
    ]
    grid = np.meshgrid(*places, indexing="ij")
    larger = scipy.ndimage.map_coordinates(psf, grid, order=3, mode="grid-constant").clip(0)
    larger[larger < 0.002 * larger.max()] = 0  # The spline rings faintly far out.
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


def halves(psf: Array) -> list[Array]:
    """The parts on either side of its two principal axes."""
    places = np.moveaxis(np.indices(psf.shape), 0, -1) - scipy.ndimage.center_of_mass(psf)
    axes = np.linalg.eigh(spread(psf))[1].T
    return [psf * (places @ axis > -0.5) for axis in (*axes, *-axes)]


def spread(psf: Array) -> Array:
    """The covariance of the PSF as a distribution over (row, column)."""
    places = np.indices(psf.shape).reshape(2, -1)
    return np.cov(places, aweights=psf.ravel(), bias=True)


def likeness(first: Array, second: Array) -> float:
    """The correlation of two smoothed PSFs at their best shift: 1 if they are the same."""
    one, other = (smoothed(np.pad(psf, 2)) for psf in (first, second))
    shape = np.add(one.shape, other.shape).tolist()
    products = scipy.fft.irfft2(
        scipy.fft.rfft2(one, shape) * scipy.fft.rfft2(other, shape).conj(), shape
    )
    return float(products.max() / np.linalg.norm(one) / np.linalg.norm(other))
