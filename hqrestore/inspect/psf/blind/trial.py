"""Trying PSFs out: each deblurs the same part of the picture, and the finishing network predicts
what that gains. The merit cannot compare a formula with a free shape, which fits any scene better.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core import finisher
from hqrestore.core.curve import Curve
from hqrestore.core.kernels.threads import for_each
from hqrestore.core.solvers import Solver
from hqrestore.forward.blur import Blur
from hqrestore.inspect.psf.blind import shapes
from hqrestore.inspect.psf.blind.pyramid import Pyramid
from hqrestore.noise import GaussianNoise
from hqrestore.priors import GradientPrior
from hqrestore.problem import Problem
from hqrestore.stage import Stage, solve_in_stages

_AREA, _WIDEST = 400**2, 48  # Of the level. A wider PSF is tried at a coarser one.
_SLOPE, _WIDTH, _ITERATIONS = 3e-3, 0.01, 16  # About those of the solve that will follow.
_HEADROOM = 0.8  # Where the brightest values of a picture with no white are shown.
_CLIPPED = 0.98


class Screen(NamedTuple):
    """How a screen would show the picture's values."""

    white: float | None = None  # A measurement has none.
    is_coded: bool = False  # Whether the blur is believed to have come before the sRGB curve.


def predicted_gains(pyramid: Pyramid, psfs: Sequence[Array], screen: Screen) -> list[float]:
    """The mean in dB, for PSFs in the picture's pixels."""
    reduction = max(1, max(map(shapes.width, psfs)) / _WIDEST)
    level = pyramid.level(reduction, area=_AREA)
    shown = _HEADROOM * level.from_black_to_white(level.values)
    if screen.white is not None:
        shown = pyramid.in_file_units(level.values) / screen.white
    photo, curve = shown.clip(0, 1)[None].astype(np.float32), Curve() if screen.is_coded else None
    weights = None if level.known.all() else level.known[None].astype(np.float32)
    clipped = photo > _CLIPPED if photo.max() > _CLIPPED else None
    prior = GradientPrior(beta=_SLOPE).of_width(_WIDTH)

    def gain(psf: Array) -> float:
        psf = shapes.centred(shapes.enlarged(psf, 1 / reduction))
        model = Blur(shape=photo.shape, psfs=(psf,), curve=curve)
        problem = Problem(photo, model, GaussianNoise(), weights, clipped=clipped)
        unit = problem.light_unit if curve else None
        stages = [Stage((prior,), iterations=_ITERATIONS, change=1e-3, light_unit=unit)]
        if curve:  # Without these, the dark around a lamp is full of rings.
            stages.append(Stage((prior,), lower=0.0, iterations=_ITERATIONS // 2))
        x = model.frame(solve_in_stages(problem, stages, problem.start(), Solver()).x)
        found = finisher.finished(np.where(level.known, photo, x), x, [(1.0, psf)], curve)
        # A photograph is finished, and so loses nothing where the PSF does not hold.
        gains = found.gain if screen.white is None else found.gain.clip(0)
        return float(np.average(gains, weights=finisher.weights_of(found.detail)))

    return for_each(gain, psfs, 100 * photo.size * len(psfs))
