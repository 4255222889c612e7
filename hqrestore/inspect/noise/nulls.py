"""A check of a noise spectrum at the frequencies that the blur removes.

A shake leaves a fine texture looking just like correlated noise. But where the PSF's response is
near zero the data hold nothing else than noise, so true noise must show there in full.
"""

import numpy as np
from numpy import fft

from hqrestore.noise.spectrum import Spectrum
from hqrestore.problem import Problem

_MOST_SIDE = 512
_BAND = 0.1, 0.28  # In cycles a pixel.
_MOST_RESPONSE = 0.6  # A PSF that passes more than this even there can confirm nothing.
_NULL_SHARE = 0.1  # Of the band's frequencies: those with the weakest response.


def share_seen(problem: Problem, spectrum: Spectrum) -> float:
    """The luminance's power at those frequencies, over that which the spectrum predicts."""
    # Sampling folds the scene into every frequency.
    if problem.forward.shape != problem.data.shape:
        return 0.0
    halves = [(n // 2, min(n, _MOST_SIDE) // 2) for n in problem.data.shape[1:]]
    crop = problem.crop(tuple(slice(middle - half, middle + half) for middle, half in halves))
    luminance = crop.filled().sum(axis=0, dtype=float) / np.sqrt(len(crop.data))
    rows, columns = luminance.shape
    taper = np.outer(np.hanning(rows), np.hanning(columns))
    noisy = np.sum(taper**2 * crop.measured.mean(axis=0)) + 1e-9  # What was filled in has no noise.
    power = np.abs(fft.rfft2((luminance - luminance.mean()) * taper)) ** 2 / noisy

    point = np.zeros_like(crop.data)
    point[:, rows // 2, columns // 2] = 1
    response = np.abs(fft.rfft2(crop.forward.operator.apply(crop.forward.extend(point)).sum(0)))
    radius = np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    band = (radius > _BAND[0]) & (radius < _BAND[1])
    nulls = band & (response <= np.quantile(response[band], _NULL_SHARE))
    if response[nulls].mean() > _MOST_RESPONSE * response[0, 0]:
        return 0.0
    return float(np.mean(power[nulls] / spectrum.luminance_at(radius[nulls]) ** 2))
