"""The finishing network. NumPy and PyTorch share its operations, so training runs the same code."""

from typing import Any, NamedTuple

import numpy as np

from hqrestore.core.finisher.view import View
from hqrestore.core.network import Layer, for_cells, for_pixels, unet
from hqrestore.core.terms.coded import LUMA

_WIDTHS = 32, 48, 80, 112
MULTIPLE = 2 ** len(_WIDTHS)  # Its picture has sides that are multiples of this.
# Brightness, and the excess of red and of blue over it.
_AXES = np.array([LUMA, [1, 0, 0] - np.array(LUMA), [0, 0, 1] - np.array(LUMA)], np.float32).T
_COLOURS = np.linalg.inv(_AXES)


class Answer(NamedTuple):
    """The last three are predictions for each cell. Errors are mean squares of the brightness."""

    picture: Any
    gain: Any  # log(the photo's error / the picture's error)
    solved_gain: Any  # The same for the deconvolution as it was.
    blur: Any  # log(the photo's error)


def answer(layer: Layer, view: View, xp: Any = np) -> Answer:
    """For a batch of views whose `told` is at half the picture's size. `xp` holds the arrays.

    picture = photo + trust · (deconvolution − photo + a mix of the bands) + a correction
    """
    axes = xp.asarray(_AXES)
    photo, change = view.photo @ axes, (view.solved.clip(0, 1) - view.photo) @ axes
    (bright, *_), changes, bands = (_planes(xp, each) for each in (photo, change, view.bands))
    whites = [xp.maximum(xp.maximum(r, g), b) for r, g, b in (_planes(xp, v) for v in view[:2])]
    details = [12 * each for each in changes]
    details += [factor * band for factor, band in zip((24, 80, 30, 15), bands, strict=True)]
    planes = [3 * bright - 1.5, 3 * photo[..., 1], 3 * photo[..., 2]]
    planes += [each / (1 + abs(each)) ** 0.5 for each in details]
    planes += [(20 * whites[0] - 18.5).clip(0, 1), (2 * whites[1] - 2).clip(0, 2)]
    features = unet(layer, xp.stack(planes, -1), _WIDTHS, view.told)

    out, cells = _planes(xp, for_pixels(layer, features, 8)), for_cells(layer, features, 3)
    trust, in_colour = (0.55 + 0.55 * xp.tanh(2 * each + 0.3) for each in out[:2])
    mix = out[2] * bands[2] + out[3] * bands[3] / 2
    steps = [trust * (changes[0] + mix) + out[4] * bands[0], *(in_colour * c for c in changes[1:])]
    step = xp.stack([each + extra / 8 for each, extra in zip(steps, out[5:], strict=True)], -1)
    picture = view.photo + step @ xp.asarray(_COLOURS)
    return Answer(picture, cells[..., 0], 2 * cells[..., 1], 2 * cells[..., 2] - 7)


def _planes(xp: Any, values: Any) -> list[Any]:
    """Along the last axis. PyTorch differentiates this much faster than one slice for each."""
    return list(xp.moveaxis(values, -1, 0))
