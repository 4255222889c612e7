"""Parts of a blurred photograph that are sharp: a time stamp, or a subject that was in focus.

They hold detail at frequencies that the PSF removes, where the rest has only noise. Deblurring
would multiply that detail into stripes.
"""

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import Basis, Grid, fast_shape
from hqrestore.problem import Problem

_SPAN = 11  # Detail is averaged over so many pixels each way.
_LEAST_AREA = 8 * _SPAN**2  # A hot pixel or a speck of dust makes a smaller part.
_SMOOTHING = 0.002  # The stop band is what a Wiener filter with this weight on the gradient drops.
# The stop band's detail, as the deviation of white noise that would give it, over the contrast. A
# part reaches as far as the first, and must somewhere pass the second. Clipping sharpens the trails
# of lamps, so beside it the third counts.
_FAINT, _CLEAR, _CLEAR_AT_WHITE = 0.02, 0.05, 0.1
_SIGMAS = 3  # It must also be so far above the noise,
_OF_ALL_DETAIL = 0.5  # and no mere leak from strong edges.


def find_sharp(
    problem: Problem, contrast: float, sigma: float, clipped: Array, scene: Array
) -> Array:
    """Where they lie in the picture, with the smooth areas that their detail encloses.
    `scene` is false in margins and holes."""
    ndimage, (lost, detail) = scipy.ndimage, _detail(problem)
    shows = (lost > max(_FAINT * contrast, _SIGMAS * sigma)) & (lost > _OF_ALL_DETAIL * detail)
    area = np.zeros(lost.shape, bool)
    if not (shows & (lost > _CLEAR * contrast)).any():
        return area
    if not scene.all():
        shows &= ndimage.minimum_filter(scene, _SPAN)
    clear = np.where(ndimage.maximum_filter(clipped, 3 * _SPAN), _CLEAR_AT_WHITE, _CLEAR)
    parts = ndimage.label(ndimage.maximum_filter(shows, _SPAN))[0]
    boxes = ndimage.find_objects(parts)
    for number in np.unique(parts[shows & (lost > clear * contrast)]):
        part = parts[box := boxes[number - 1]] == number
        if np.count_nonzero(part) > _LEAST_AREA:
            area[box] |= _between(part) & _between(part.T).T
    return area


def _detail(problem: Problem) -> list[Array]:
    """The local root mean square of the brightness in the stop band, and of all fine detail."""
    brightness = np.pad(problem.filled().mean(axis=0), _SPAN, "reflect")
    shape = fast_shape(brightness.shape)
    brightness = np.pad(brightness, [(0, n) for n in np.subtract(shape, brightness.shape)], "edge")
    grid = Grid(Basis.FOURIER, shape)
    down, across = (4 * np.sin(omega.astype("f4") / 2) ** 2 for omega in grid.frequencies())
    laplacian, passed = down[:, None] + across, problem.forward.operator.power(grid)
    assert passed is not None
    passed = passed.max(axis=0) if passed.ndim > 2 else passed
    stop = (_SMOOTHING * laplacian / (passed + _SMOOTHING * laplacian)) ** 2
    stop /= max(float(np.sqrt(np.mean(stop**2))), 0.2)  # A narrow band would tell too little.
    spectrum = scipy.fft.rfft2(brightness)
    frame = tuple(slice(_SPAN, _SPAN + n) for n in problem.data.shape[1:])
    bands = (
        scipy.fft.irfft2(spectrum * gain, shape) for gain in (stop, -np.expm1(-1.5 * laplacian))
    )
    return [np.sqrt(scipy.ndimage.uniform_filter(b[frame] ** 2, _SPAN).clip(0)) for b in bands]


def _between(part: Array) -> Array:
    """In each column, from the first true value to the last."""
    above, below = (np.logical_or.accumulate(part[::way])[::way] for way in (1, -1))
    return np.asarray(above & below)
