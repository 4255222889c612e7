"""The spectrum of noise that is correlated between neighbouring pixels, and between colours."""

from dataclasses import dataclass

import numpy as np
from numpy import fft

from hqrestore.arrays import Array, Shape
from hqrestore.config.tables import Table
from hqrestore.core.kernels.transforms import OPPONENT

# The middle of each band of the spectrum, in cycles a pixel.
FREQUENCIES = (0.06, 0.1, 0.16, 0.23, 0.32, 0.44, 0.56)
_COLOURED = 1.5  # Amplitudes that differ by less than this factor count as alike.


@dataclass(frozen=True)
class Spectrum:
    """The noise's amplitude in each band, to any common scale. A colour picture has a row for
    luminance and one for chroma. A single row serves every channel."""

    rows: Table

    @property
    def deviation(self) -> float:
        """The standard deviation of a pixel's noise, on the rows' scale."""
        return float(np.sqrt(np.mean(self._amplitudes((64, 64)) ** 2)))

    @property
    def middle(self) -> float:
        """The luminance's amplitude at a period of six pixels, over `deviation`."""
        return self.rows[0][2] / self.deviation

    @property
    def step(self) -> float:
        """The standard deviation of the luminance's difference between neighbouring pixels."""
        gains = 2 * np.sin(np.pi * fft.fftfreq(64))
        return float(np.sqrt(np.mean((gains * self._amplitudes((64, 64))[0]) ** 2)))

    @property
    def is_white(self) -> bool:
        return bool(np.max(self.rows) < _COLOURED * np.min(self.rows))

    def luminance_at(self, frequencies: Array) -> Array:
        return np.asarray(np.interp(frequencies, FREQUENCIES, self.rows[0]))

    def of_size(self, sigma: float) -> "Spectrum":
        """On the scale where `deviation` is sigma, and rounded as it is saved."""
        rows = np.array(self.rows) * sigma / self.deviation
        return Spectrum(tuple(tuple(float(f"{value:.3g}") for value in row) for row in rows))

    def correlate(self, white: Array) -> Array:
        """White noise, (channels, ..., height, width), given this spectrum. Its variance stays."""
        gains = self._amplitudes(white.shape[-2:]) / self.deviation
        return self._filter(white, np.expand_dims(gains, tuple(range(1, white.ndim - 2))))

    def _filter(self, picture: Array, gains: Array) -> Array:
        basis = OPPONENT if len(self.rows) > 1 else np.eye(len(picture))
        coefficients = fft.rfft2(np.tensordot(basis, picture, 1))
        coefficients *= gains[..., : coefficients.shape[-1]]
        filtered = np.tensordot(basis.T, fft.irfft2(coefficients, picture.shape[-2:]), 1)
        return filtered.astype(picture.dtype)

    def _amplitudes(self, shape: Shape) -> Array:
        """On the grid of a Fourier transform, for each row of `OPPONENT` or for all channels."""
        radius = np.hypot(fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1]))
        planes = [np.interp(radius, FREQUENCIES, row) for row in self.rows]
        return np.stack(planes + planes[1:])
