"""A level on a periodic grid, with a margin in which nothing was measured."""

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.spectral import filter_for
from hqrestore.core.kernels.transforms import Basis, Grid, fast_shape
from hqrestore.inspect.psf.blind.level import Level


class Canvas:
    """`data` holds the level's values where they were measured, and a prediction elsewhere."""

    def __init__(self, level: Level, margin: int) -> None:
        self.level = level
        self.shape = fast_shape(tuple(n + margin + 2 for n in level.values.shape))
        self.frame = tuple(slice(n) for n in level.values.shape)
        self.data = wrapped(level.values, self.shape)
        self.filter = filter_for(Grid(Basis.FOURIER, self.shape), self.data.dtype)
        down, across = scipy.fft.fftfreq(self.shape[0])[:, None], scipy.fft.rfftfreq(self.shape[1])
        # The spectra of the forward differences, and the sum of their powers.
        self.differences = [np.expm1(2j * np.pi * f).astype(np.complex64) for f in (down, across)]
        self.laplacian = power(self.differences[0]) + power(self.differences[1])
        self._floor = np.where(level.clipped, level.values, np.float32(-np.inf))
        self._whole = bool(level.measured.all())

    def impose(self, prediction: Array) -> None:
        """Put what was measured into a prediction of the data."""
        inside = prediction[self.frame]
        if self._whole:
            inside[...] = self.level.values
        else:
            np.maximum(inside, self._floor, out=inside)
            np.copyto(inside, self.level.values, where=self.level.measured)

    def transfer(self, psf: Array) -> Array:
        return transfer_function(psf, self.shape)

    def lags(self, spectrum: Array, shape: Shape) -> Array:
        """The inverse transform in a window of this odd shape around the origin."""
        rows, columns = (np.arange(n) - n // 2 for n in shape)
        lines = scipy.fft.irfft(scipy.fft.ifft(spectrum, axis=0)[rows], self.shape[1])
        return np.ascontiguousarray(lines[:, columns])


def transfer_function(psf: Array, shape: Shape) -> Array:
    """The half spectrum of a PSF whose origin is at n // 2. Rows of zeros are not transformed."""
    rows, columns = (np.arange(n) - n // 2 for n in psf.shape)
    lines = np.zeros((len(rows), shape[1]), np.float32)
    lines[:, columns] = psf
    spectrum = np.zeros((shape[0], shape[1] // 2 + 1), np.complex64)
    spectrum[rows] = scipy.fft.rfft(lines)
    return np.asarray(scipy.fft.fft(spectrum, axis=0, overwrite_x=True))


def power(spectrum: Array) -> Array:
    return np.asarray(np.abs(spectrum) ** 2)


def wrapped(values: Array, shape: Shape) -> Array:
    """With its last two axes extended to this shape, by a fade from each edge to the opposite."""
    for length in shape:
        fade = np.linspace(0, 1, length - values.shape[-2] + 2, dtype=np.float32)[1:-1, None]
        first, last = values[..., :1, :], values[..., -1:, :]
        values = np.concatenate([values, last + fade * (first - last)], axis=-2).mT
    return np.ascontiguousarray(values)
