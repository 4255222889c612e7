"""The haze of a widefield stack: light from other slices than the one in focus.

A PSF that is too short leaves that haze in the result, as ghosts above and below the specimen. One
that is needlessly long costs time.
"""

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.files import Image
from hqrestore.files.layout import Layout

_SIDE, _BLOCK = 256, 8  # Pixels: of the middle that is looked at, and of a block in it.
_UNEXPLAINED = 0.25  # Of the brightest slice's light.
_FAINT = 0.02  # Of a PSF's peak. A Gaussian has 5% of its light below that.


def has_haze(psf: Array) -> bool:
    """Whether it is a stack's PSF with over a third of its light in faint cones."""
    return psf.ndim == 3 and bool(psf[psf < _FAINT * psf.max()].sum() > psf.sum() / 3)


def outreaches(image: Image, channel: int, psf: Array) -> bool:
    """Whether both end slices hold clearly more light than the sharp slices can send there."""
    layout = Layout(image.axes, image.shape, coupled=False)
    depth, *sides = layout.spatial_shape
    if min(sides) < 2 * _BLOCK:
        return False
    middle = (slice(max(n - _SIDE, 0) // 2, min((n + _SIDE) // 2, n)) for n in sides)
    number = [at.get(layout.channel_axis, 0) for at in layout.planes].index(channel)
    stack = layout.read(image.pixels, number, (slice(0, depth), *middle))[0].astype(np.float32)
    if not np.isfinite(stack).all():
        return False
    darkest = scipy.ndimage.uniform_filter(stack, (1, _BLOCK, _BLOCK)).min()
    light = stack.mean(axis=(1, 2)) - darkest
    fine, coarse = (scipy.ndimage.gaussian_filter(stack, (0, sigma, sigma)) for sigma in (1, 2))
    detail = (fine - coarse).var(axis=(1, 2))
    if not (detail.max() > 4 * detail.min() and light.max() > 0):
        return False  # The specimen fills the stack, or there is none.
    profile = psf.sum(axis=(1, 2))
    expected = scipy.ndimage.convolve1d(detail - detail.min(), profile, mode="constant")
    excess = light / light.max() - expected / expected.max()
    return bool(min(excess[0], excess[-1]) > _UNEXPLAINED)
