"""How far a restored pixel depends on the data, which is how far tiles must overlap.

That is the reach of the inverse filter, not of the PSF. It is about a Gaussian's own width, but a
camera shake or a straight motion, whose spectra have narrow zeros, echoes for many widths.
"""

from functools import reduce

import numpy as np
from numpy import fft

from hqrestore.arrays import Array
from hqrestore.core.kernels.plans import fast_length

_SMOOTHING = 1e-2  # A typical weight of the squared gradient. Tiles are laid out before tuning.
_TAIL = 2e-4  # The share of the filter's energy that may fall beyond the echo.
_MOST_WIDTHS, _MOST_VALUES = 16, 2**19


def echo_length(psf: Array, axis: int) -> int:
    """Along one axis, for Wiener's filter H* / (|H|² + λ |D|²). By Parseval, the energy at each
    distance is a sum over the other axes' frequencies, so a sample of those will do."""
    psf = np.moveaxis(psf, axis, -1)
    width, across = psf.shape[-1], [n * (2 if psf.size < 10**5 else 1) for n in psf.shape[:-1]]
    length = fast_length(2 * _MOST_WIDTHS * width)
    lines = (fft.fftn(psf, across, range(len(across))) if across else psf).reshape(-1, width)
    roughness = reduce(np.add.outer, map(_roughness, across), np.zeros(1)).reshape(-1, 1)
    step = len(lines) * length // _MOST_VALUES | 1
    response = fft.fft(lines[::step], length)
    penalty = _SMOOTHING * (roughness[::step] + _roughness(length))
    inverse = fft.ifft(response.conj() / (np.abs(response) ** 2 + penalty))
    energy = np.roll((np.abs(inverse) ** 2).sum(axis=0), width // 2)
    distances = np.minimum(np.arange(length), length - np.arange(length))
    inside = np.bincount(distances, energy).cumsum()
    return int(np.searchsorted(inside, (1 - _TAIL) * inside[-1]))


def _roughness(n: int) -> Array:
    """|D|² of a first difference, at each of n frequencies."""
    return np.asarray(4 * np.sin(np.pi * np.arange(n) / n) ** 2)
