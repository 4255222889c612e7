"""The finishing network, which follows a deconvolution.

It sees the photo and its deconvolution. It keeps what was gained, removes ringing, and returns to
the photo where the PSF does not hold. It also predicts where it has gained on the photo.
`view` works out its inputs, and `model` is the network itself.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.curve import Curve
from hqrestore.core.finisher.model import MULTIPLE, answer
from hqrestore.core.finisher.view import CELL, View, between_cells, cell_means, view_of
from hqrestore.core.network import Weights

__all__ = ["CELL", "LEAST_GAIN", "MULTIPLE", "REACH", "Finished", "finished"]

REACH = 64  # Pixels further away than this, plus half of the PSF, hardly change the answer.
_DECIBELS = 10 / np.log(10)
# In dB. Where less than the first gain is predicted the photo stays exactly as it is, and the
# network's picture fades in up to the second.
_NO_GAIN, _CLEAR_GAIN = 0.05, 0.25
LEAST_GAIN = (_NO_GAIN + _CLEAR_GAIN) / 2
_SPREAD = 1.5  # In cells. A gain lies along edges, and single cells scatter, so it is smoothed.
_FAINT_DETAIL = 0.005  # Of white. A cell with less is partly blank.


class Finished(NamedTuple):
    picture: Array
    # The rest have a value for each cell.
    gain: Array  # In dB, as predicted for the network's picture,
    solved_gain: Array  # and for the deconvolution as it was.
    blur: Array  # The root mean square error that is predicted for the photo.
    detail: Array  # The root mean square of the photo's detail, without most of its noise.


@cache
def _weights() -> Weights:
    return Weights(__package__, "weights.npz")


def finished(
    photo: Array, solved: Array, blurs: Sequence[tuple[Array | float, Array]], curve: Curve | None
) -> Finished:
    """Pictures are (1 or 3 colours, rows, columns), coded for a screen with white at 1.

    `blurs` are PSFs with their weights at each pixel, and the blur acted on the values that the
    `curve` decodes.
    """
    colours, height, width = photo.shape
    pads = [(0, -height % MULTIPLE), (0, -width % MULTIPLE)]

    def padded(values: Array) -> Array:
        values = np.moveaxis(values.astype(np.float32), 0, -1).repeat(3 // colours, axis=-1)
        return np.pad(values, [*pads, (0, 0)], "symmetric")

    blurs = [(np.pad(w, pads, "edge") if np.ndim(w) else w, psf) for w, psf in blurs]
    view = view_of(padded(photo.clip(0, 1)), padded(solved.clip(0, 4)), blurs, curve)
    told = between_cells(view.told, *(np.arange(0.5, n, 2) for n in view.photo.shape[:2]))
    batch = View(*(each[None] for each in view._replace(told=told)))
    picture, gain, solved_gain, blur = (each[0] for each in answer(_weights(), batch))

    gain = _DECIBELS * scipy.ndimage.gaussian_filter(gain, _SPREAD)
    share = ((gain - _NO_GAIN) / (_CLEAR_GAIN - _NO_GAIN)).clip(0, 1)
    step = (picture.clip(0, 1) - view.photo)[:height, :width]
    step *= between_cells(share[..., None], np.arange(height), np.arange(width))
    step = step.mean(axis=-1, keepdims=True) if colours == 1 else step
    detail = cell_means(scipy.ndimage.gaussian_filter(view.bands[..., 0], 1.2) ** 2) ** 0.5
    solved_gain = _DECIBELS * scipy.ndimage.gaussian_filter(solved_gain, _SPREAD)
    maps = gain, solved_gain, np.exp(blur / 2), detail
    cells = np.s_[: -(-height // CELL), : -(-width // CELL)]
    return Finished(photo + np.moveaxis(step, -1, 0), *(each[cells] for each in maps))


def weights_of(detail: Array) -> Array:
    """How much each cell counts in a share of the picture. A blank one has nothing to gain."""
    return np.asarray(np.minimum(detail / _FAINT_DETAIL, 1) ** 2 + 1e-6)


def looks_blurred(blur: Array, detail: Array) -> Array:
    """Where the error that is predicted for the photo is more than the detail that it shows."""
    return np.asarray(blur > np.maximum(2 * detail, 0.015))
