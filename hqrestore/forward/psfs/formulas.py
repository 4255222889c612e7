"""Point-spread functions from formulas: float64, summing to 1, with the origin at n // 2."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config.values import per_axis
from hqrestore.errors import InputError

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
MAX_PSF_VALUES = 512**3
_SUBPIXELS = 32  # Samples a pixel along each axis, where an area is summed.


def gaussian(
    sigma: float | Sequence[float], size: int | Sequence[int] | None = None, *, ndim: int = 2
) -> Array:
    """exp(−Σ t²/2σ²) at the pixel centres, out to 4σ unless `size` is given.

    σ = 0 leaves that axis sharp.
    """
    sigmas = per_axis(sigma, ndim, "blur.sigma or blur.fwhm")
    if size is None:
        size = [2 * math.ceil(4 * width) + 1 for width in sigmas]
    sizes = checked_shape(per_axis(size, ndim, "blur.size"))
    profiles = [
        np.exp(-0.5 * (_offsets(length) / max(width, 1e-3)) ** 2)
        for width, length in zip(sigmas, sizes, strict=True)
    ]
    return _normalised(functools.reduce(np.multiply.outer, profiles))


def box(size: int | Sequence[int], *, ndim: int = 2) -> Array:
    """The mean over `size` pixels along each axis."""
    return _normalised(np.ones(checked_shape(per_axis(size, ndim, "blur.size"))))


def disk(radius: float, *, ndim: int = 2) -> Array:
    """Defocus: each pixel weighs the share of it that lies within `radius` of the origin."""
    if radius <= 0.5:
        return np.ones((1,) * ndim)
    width = 2 * math.ceil(radius - 0.5) + 1
    shape = checked_shape([width] * ndim)
    distance = np.sqrt(functools.reduce(np.add.outer, [_offsets(n) ** 2 for n in shape]))
    psf = (distance < radius).astype(np.float64)
    on_rim = np.abs(distance - radius) <= math.sqrt(ndim) / 2
    # Pixels that mirror each other are computed once, which also makes the symmetry exact.
    centres = np.sort(np.abs(np.argwhere(on_rim) - width // 2), axis=1)
    distinct, which = np.unique(centres, axis=0, return_inverse=True)
    psf[on_rim] = np.array([_share_inside(centre, radius) for centre in distinct])[which.ravel()]
    return _normalised(psf)


def motion(length: float, angle: float = 0.0, *, ndim: int = 2) -> Array:
    """A straight streak one pixel wide, centred on the origin, in the last two axes.

    `angle` is in degrees anticlockwise from the horizontal, as the picture is shown. Each pixel
    weighs the area of it that the streak covers. A signal has no angle.
    """
    radians = math.radians(angle if ndim > 1 else 0)
    along = _midpoints(math.ceil(length * _SUBPIXELS))[:, None] * length
    across = _midpoints(_SUBPIXELS)
    rows = np.rint(across * math.cos(radians) - along * math.sin(radians)).astype(int)
    columns = np.rint(across * math.sin(radians) + along * math.cos(radians)).astype(int)
    top, left = np.abs(rows).max(), np.abs(columns).max()
    psf = np.zeros((2 * top + 1, 2 * left + 1))
    np.add.at(psf, (rows + top, columns + left), 1.0)
    return _normalised(psf[0] if ndim == 1 else psf.reshape((1,) * (ndim - 2) + psf.shape))


def _share_inside(centre: Array, radius: float) -> float:
    """The share of a pixel inside the ball: exact along its last axis, sampled along the others."""
    squares = [(position + _midpoints(_SUBPIXELS)) ** 2 for position in centre[:-1]]
    off_axis = functools.reduce(np.add.outer, squares, np.zeros(1))
    reach = np.sqrt(np.maximum(radius**2 - off_axis, 0))
    inside = np.minimum(reach, centre[-1] + 0.5) - np.maximum(-reach, centre[-1] - 0.5)
    return float(np.maximum(inside, 0).mean())


def checked_shape(shape: list[int]) -> list[int]:
    if math.prod(shape) > MAX_PSF_VALUES:
        raise InputError(
            f"the blur's PSF would be {' × '.join(map(str, shape))}, over the limit of "
            f"{MAX_PSF_VALUES:,} values; its sizes are in pixels, so check their unit"
        )
    return shape


def _offsets(length: int) -> Array:
    return np.arange(length, dtype=np.float64) - length // 2


def _midpoints(count: int) -> Array:
    """The middles of `count` equal parts of (−½, ½)."""
    return (np.arange(count) - (count - 1) / 2) / count


def _normalised(psf: Array) -> Array:
    psf /= psf.sum()
    return psf
