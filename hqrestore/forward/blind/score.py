"""How well a PSF explains a level, by the data alone. Lower is better.

The score has two parts. The spectral part is the negative log-likelihood, for each pixel, of a
Gaussian picture with a power-law spectrum, blurred and with white noise: it rewards a PSF whose
zeros are the data's. It is blind to phase, and takes the scene's own spectrum for blur. So the
larger part is the sparsity of the gradient after a Wiener filter, mean log(|∇x|²/mean + floor): a
wrong PSF leaves ghosts and ringing beside every edge.
"""

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.forward.blind import constants
from hqrestore.forward.blind.canvas import Canvas, power
from hqrestore.forward.blind.pyramid import Level

_FILLING_STEPS = 8


class Scorer:
    """Compares PSFs up to a given width, on one grid. One thread may use it at a time."""

    def __init__(self, level: Level, widest: int) -> None:
        self._canvas = canvas = Canvas(level, widest + 8)
        self._start = canvas.data.copy()
        self._noise = level.noise**2 + constants.MODEL_ERROR * level.energy
        laplacian = canvas.laplacian.copy()
        laplacian[0, 0] = laplacian[0, 1] * 1e-3
        self._scene = laplacian**-constants.SPECTRAL_SLOPE
        self._whitener = np.sqrt(self._scene / laplacian)

    def __call__(self, psf: Array, *, refill: bool = True) -> float:
        """Without `refill`, the margin stays as the last PSF left it, which suits a similar one."""
        canvas = self._canvas
        transfer = canvas.transfer(psf)
        blurred = power(transfer) * self._scene
        strength = canvas.level.energy / float(np.mean(blurred * canvas.laplacian))
        if refill:
            self._fill(strength * blurred)
        spectrum = scipy.fft.rfft2(canvas.data)
        spectrum[0, 0] = 0
        observed = power(spectrum) / canvas.level.values.size
        for _ in range(3):  # Steps towards the likeliest strength of the scene.
            inverse = 1 / (strength * blurred + self._noise)
            share = blurred * inverse
            strength *= float(np.sum(share * observed * inverse) / np.sum(share)) + 1e-9
        inverse = 1 / (strength * blurred + self._noise)
        spectral = float(np.mean(observed * inverse - np.log(inverse)))
        spectrum *= transfer.conj()
        spectrum *= self._whitener * inverse
        restored = scipy.fft.irfft2(spectrum, canvas.shape)[canvas.frame]
        squares = np.diff(restored, axis=0)[:, 1:] ** 2 + np.diff(restored, axis=1)[1:] ** 2
        squares = squares[canvas.level.measured[1:, 1:]]
        sparsity = np.mean(np.log(squares / (squares.mean() + 1e-30) + constants.SPARSITY_FLOOR))
        return float(sparsity) + constants.SPECTRAL_WEIGHT * spectral

    def _fill(self, signal: Array) -> None:
        """Predict the unmeasured data by repeated Wiener smoothing, with Nesterov's momentum."""
        canvas = self._canvas
        smoother = canvas.filter.arrange(signal / (signal + 4 * self._noise))
        ahead, last = self._start, self._start
        for step in range(_FILLING_STEPS):
            canvas.data = np.empty_like(last)
            canvas.filter(ahead, smoother, canvas.data)
            canvas.impose(canvas.data)
            ahead, last = canvas.data + (step + 1) / (step + 3) * (canvas.data - last), canvas.data
