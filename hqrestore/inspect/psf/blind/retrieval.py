"""A guess at the PSF from its autocorrelation alone, which owes nothing to the picture's edges.

Edges that come in pairs can lead the search to a PSF with the right power spectrum and the wrong
phase. Few PSFs with that spectrum are non-negative and compact, so phase retrieval may find the
right one or its mirror image, as in Goldstein and Fattal, "Blur-kernel estimation from spectral
irregularities".
"""

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import shapes

_STARTS, _STEPS = 8, 150
_TRUST = 0.95  # The amplitudes are only estimates, so they are not imposed in full.
_FAINT = 0.15


def retrieved(autocorrelation: Array) -> Array:
    """From an autocorrelation of 2n + 1 lags each way, a PSF of up to n × n pixels."""
    width = len(autocorrelation) // 2
    shape = (scipy.fft.next_fast_len(2 * width + 2, True),) * 2
    amplitude = np.sqrt(np.abs(scipy.fft.rfft2(autocorrelation / autocorrelation.sum(), shape)))
    inside = np.zeros(shape, bool)
    inside[:width, :width] = True
    guesses = np.random.default_rng(0).random((_STARTS, *shape), np.float32) * inside
    guesses /= guesses.sum((1, 2), keepdims=True)
    for step in range(_STEPS):  # Relaxed averaged alternating reflections.
        spectra = scipy.fft.rfft2(guesses)
        spectra *= _TRUST * amplitude / (np.abs(spectra) + 1e-9) + (1 - _TRUST)
        fitted = scipy.fft.irfft2(spectra, shape)
        feedback = 1 - 0.25 * 2.0 ** -((step / 6) ** 3)
        pushed = feedback * guesses + (1 - 2 * feedback) * fitted
        guesses = np.where(inside & (2 * fitted > guesses), fitted, pushed)
    psfs = [shapes.pruned(np.maximum(psf[:width, :width], 1e-9), _FAINT) for psf in fitted]
    misfits = [np.linalg.norm(np.abs(scipy.fft.rfft2(psf, shape)) - amplitude) for psf in psfs]
    return shapes.trimmed(psfs[np.argmin(misfits)]).astype(np.float32)
