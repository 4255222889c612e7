"""Whether a picture was blurred before its curve or after it, from the shape of its edges.

A blur before the curve spreads the bright side of every edge. For a cartoon x of the picture, it
adds q = encode(k ∗ decode(x)) − k ∗ x to the data. The cartoon absorbs a part of q and leaves the
rest in its residual, so the residual's share of q is measured against what removing q does to it.
An error in the PSF treats bright and dark sides alike, and so hardly moves that share.
"""

from dataclasses import replace

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.curve import Curve
from hqrestore.inspect.psf.blind.canvas import Canvas
from hqrestore.inspect.psf.blind.cartoon import Cartoon
from hqrestore.inspect.psf.blind.level import Level

_EDGE_COST = 0.6  # Over the level's energy.
# Cameras' pictures without a curve reach a share of 0.4, and a rough PSF lowers that of the others.
_BEFORE, _AFTER, _ERRORS = 0.5, 0.2, 2.5
_USUAL_MISFITS = 4
_PARTS = 5  # Along each axis. Their scatter gives the standard error.


def came_before_curve(level: Level, psf: Array) -> bool | None:
    """None unless the share is near one answer, and rules the other out."""
    share, error = share_of_curve(level, psf)
    if share - _ERRORS * error > _BEFORE:
        return True
    return False if share < min(_AFTER, 1 - 2 * _ERRORS * error) else None


def share_of_curve(level: Level, psf: Array) -> tuple[float, float]:
    """About 1 if the blur came before the sRGB curve, and 0 if after. With its standard error."""
    cartoon = _drawn(level, psf)
    canvas, x = cartoon.canvas, level.from_black_to_white(cartoon.picture).clip(0)
    pair = scipy.fft.rfft2([Curve().decode(x), x]) * canvas.transfer(psf)
    light, coded = scipy.fft.irfft2(pair, canvas.shape)[:, *canvas.frame]
    excess = (Curve().encode(light) - coded) * (level.white - level.black)
    without = _drawn(replace(level, values=level.values - excess), psf)
    # Where the cartoon fits far worse than usual, as at a time stamp, its residual counts less.
    misfit = scipy.ndimage.uniform_filter(cartoon.residual**2, max(psf.shape) + 8)
    excess /= 1 + (misfit / (_USUAL_MISFITS * np.quantile(misfit, 0.75) + 1e-20)) ** 2
    seen, expected = (
        _sums(residual * excess)
        for residual in (cartoon.residual, cartoon.residual - without.residual)
    )
    if expected.sum() <= 0:
        return 0.5, np.inf
    share = seen.sum() / expected.sum()
    return float(share), float(np.linalg.norm(seen - share * expected) / expected.sum())


def _drawn(level: Level, psf: Array) -> Cartoon:
    cartoon = Cartoon(canvas := Canvas(level, max(psf.shape) + 8))
    for _ in range(3):  # Each round predicts the margin better.
        cartoon.draw(canvas.transfer(psf), max(_EDGE_COST * level.energy, level.least_edge_cost))
    return cartoon


def _sums(values: Array) -> Array:
    bands = np.array_split(values, _PARTS)
    return np.array([part.sum(dtype=float) for b in bands for part in np.array_split(b, _PARTS, 1)])
