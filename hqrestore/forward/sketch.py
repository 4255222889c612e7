"""A quick sketch of the scene behind a widefield stack's photon counts.

Haze carries light across the whole stack, and a solver needs many iterations to sort out where it
came from. On binned pixels those iterations cost little. A few more at full size add the detail.
All arrays are (z, y, x), and all light is in photons.
"""

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.core.operators import Convolution

_BIN = 4  # Pixels a side.
_BINNED_STEPS, _DETAIL_STEPS = 60, 8
# Frequencies at which the PSF's response exceeds _PASSED are restored at _RATE in each step.
_PASSED, _RATE = 0.05, 1.3
_HAZE = 0.02  # This share of the scene's mean is added everywhere, since a zero cannot grow.
_TINY = np.float32(1e-6)


class Binned:
    """The counts and their blur on pixels that are `side` times as large."""

    def __init__(self, counts: Array, psf: Array, side: int) -> None:
        depth, height, width = counts.shape
        padded = np.pad(counts, [(0, 0), (0, -height % side), (0, -width % side)], "edge")
        bins = padded.reshape(depth, -1, side, padded.shape[2] // side, side)
        self.counts: Array = np.maximum(bins.mean((2, 4), np.float32), 0)
        self.blur = Convolution(_binned(psf, side), self.counts.shape)

    def scene(self, background: float) -> Array:
        """The scene above the background, by Richardson and Lucy's iteration with momentum."""
        y, blur = self.counts, self.blur
        seen = blur.adjoint(np.ones_like(y))
        seen = np.maximum(seen, 1e-3 * seen.max())
        x = ahead = np.full(blur.input_shape, max(y.mean() - background, 1e-3), np.float32)
        for step in range(_BINNED_STEPS):
            new = ahead * np.maximum(blur.adjoint(y / _expected(blur, ahead, background)), 0) / seen
            x, ahead = new, np.maximum(new + step / (step + 3) * (new - x), _TINY)
        return x


def sketch(counts: Array, psf: Array, margin: Shape | None, background: float) -> Array:
    """The scene above the background, with the margin of an unknown boundary.

    The steps at full size send the residual back through a filter that undoes much of the blur, as
    in Guo and others, "Rapid image deconvolution and multiview fusion for optical microscopy".
    """
    binned, blur = Binned(counts, psf, _BIN), Convolution(psf, counts.shape, margin=margin)
    x = binned.scene(background)
    for axis, (size, (before, _)) in enumerate(zip(blur.input_shape, blur.margins, strict=True)):
        places = (np.arange(size) - before + 0.5) / (_BIN if axis else 1) - 0.5
        places = (places + binned.blur.margins[axis][0]).clip(0, x.shape[axis] - 1)
        low, share = places.astype(int), (places % 1).astype("f4").reshape(-1, *[1] * (2 - axis))
        x = x.take(low, axis) * (1 - share) + x.take(low + 1, axis, mode="clip") * share
    x += _HAZE * x.mean()
    transfer = scipy.fft.rfftn(scipy.fft.ifftshift(psf.astype(np.float32)))
    sharpened = scipy.fft.irfftn(transfer / np.hypot(np.abs(transfer), _PASSED), psf.shape)
    back = Convolution(_RATE * scipy.fft.fftshift(sharpened), counts.shape, margin=margin)
    for _ in range(_DETAIL_STEPS):
        change = back.adjoint(counts / _expected(blur, x, background) - 1)
        x *= np.exp(change.clip(-1, 1, out=change), out=change)
    return x


def _expected(blur: Convolution, x: Array, background: float) -> Array:
    return np.asarray(np.maximum(blur.apply(x), 0) + np.float32(max(background, 1e-3)))


def _binned(psf: Array, side: int) -> Array:
    """The PSF from one bin to the others."""
    for axis in 1, 2:
        size = psf.shape[axis]
        reach = -(-(size // 2) // side)
        distances = (np.arange(size)[:, None] - size // 2) / side - np.arange(-reach, reach + 1)
        shares = np.maximum(1 - np.abs(distances), 0)
        psf = np.moveaxis(np.tensordot(psf, shares, (axis, 0)), -1, axis)
    return psf
