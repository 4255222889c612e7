"""Where photon counts show detail, and where they are calm and can be smoothed harder."""

import math

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.terms.roughness import blobs

_DENOISING, _POOLING = 1.0, 3.0  # Widths of Gaussian filters, in pixels.
_LEAST_DETAIL = 0.003  # A little less than noise alone gives.


def calmness(counts: Array, background: float) -> Array:
    """One over the local mean of (L √light)², for counts of shape (channels, *axes).

    Without it the brightest star would set the smoothing for the faintest galaxy too.
    """

    def smoothed(values: Array, width: float) -> Array:
        return blobs(values.shape, [width] * (values.ndim - 1)).apply(values)

    # Light that is fainter than the background's noise counts as that bright.
    light = np.maximum(smoothed(counts, _DENOISING) - background, 0) + math.sqrt(max(background, 1))
    detail = np.mean([np.square(scipy.ndimage.laplace(root)) for root in np.sqrt(light)], axis=0)
    return np.asarray(1 / (smoothed(detail[None], _POOLING)[0] + _LEAST_DETAIL))
