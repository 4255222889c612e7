"""The check of light: what the data hold, against what the result gives through the forward model.

Both are summed over the dimmer and the brighter half of each channel. A cell of pixels belongs to
a half by the level of the cells around it. Its own noise has no say, or a perfect denoiser would
seem to brighten the dim half.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.files.windows import Window
from hqrestore.noise.photons import PhotonNoise
from hqrestore.problem import Problem

# Sums in solver units, with the axes (4, channels, 2). The last is for the dim and the bright half.
Balance = Array
COUNT, GIVEN, GAINED, SQUARES = range(4)  # Values, their light, and the result's excess over them.

_CELL = 16
_BY_CHANCE = 4  # Standard errors.
# Smoothing moves some light across every edge, so these shares of it may go astray.
_OF_THE_WHOLE, _OF_A_HALF = 0.03, 0.1
_NAMES = "whole", "dim", "bright"


def balance(problem: Problem, x: Array, core: Window) -> Balance:
    """For the part of a tile in `core`. Data that are no picture are compared after Aᵀ, which
    gathers them where their light came from."""
    forward, known = problem.forward, problem.measured
    given, gained = problem.data * known, -problem.residual(x) * known
    if problem.reach is None:
        given, gained = (forward.frame(forward.operator.adjoint(y)) for y in (given, gained))
        phase = np.exp(-1j * np.angle(given + gained)) if np.iscomplexobj(given) else 1
        given, gained, known = (given * phase).real, (gained * phase).real, np.ones(given.shape)
    else:
        given, gained, known = (each[:, *core] for each in (given, gained, known))
    sums = np.array([_in_cells(each) for each in (known, given, gained, gained * gained)])
    if isinstance(problem.noise, PhotonNoise) and problem.reach is not None:
        sums[GIVEN] -= max(problem.noise.offset or 0, 0) * sums[COUNT]  # An offset is no light.
    size = (1, *[3] * (given.ndim - 1))
    count, light = (
        scipy.ndimage.uniform_filter(each, size, mode="constant") - each / np.prod(size)
        for each in sums[:2]
    )
    around = (light / np.maximum(count, 1e-3)).reshape(len(given), -1)
    is_dim = around < np.median(around, axis=1, keepdims=True)
    sums = sums.reshape(4, *around.shape)
    return np.stack([np.sum(sums * half, axis=-1) for half in (is_dim, ~is_dim)], axis=-1)


def _in_cells(values: Array) -> Array:
    for axis in range(values.ndim - 1, 0, -1):
        values = np.add.reduceat(values, range(0, values.shape[axis], _CELL), axis, dtype=float)
    return values


def shifted(sums: Balance, shifts: Array) -> Balance:
    """After so much was added to each value of the dim half, and of the bright half."""
    sums = sums.copy()
    sums[GAINED] += shifts * sums[COUNT]
    return sums


def shares_kept(planes: Sequence[Balance]) -> dict[str, Any]:
    """For the summary: the result's light over the data's, or None where they hold none."""
    _, given, gained, _ = _with_whole(np.sum([each.sum(axis=1) for each in planes], axis=0))
    shares = (
        round(float(1 + b / a), 4) if a > 0 else None for a, b in zip(given, gained, strict=True)
    )
    return dict(zip(_NAMES, shares, strict=True))


def doubts(planes: Sequence[Balance], *, of_halves: bool) -> list[str]:
    """A warning of the worst loss or gain in any channel, if noise does not explain it."""
    count, given, gained, squares = _with_whole(np.concatenate(planes, axis=1))
    # A half that is nearly black, or whose values cancel, is held to the light of the whole.
    usual = np.abs(given[:, 1:]).sum(axis=1, keepdims=True) * count / np.maximum(count[:, :1], 1)
    light = np.maximum(np.abs(given), usual)
    allowed = _BY_CHANCE * np.sqrt(squares) + light * [_OF_THE_WHOLE, _OF_A_HALF, _OF_A_HALF]
    excess = np.abs(gained) / np.maximum(allowed, 1e-30) * [1, of_halves, of_halves]
    is_lit = given > np.maximum(_BY_CHANCE * np.sqrt(squares), 0)
    excess = np.where(is_lit, excess, 0)
    if excess.max() <= 1:
        return []
    channel, part = np.unravel_index(excess.argmax(), excess.shape)
    share = 1 + gained[channel, part] / given[channel, part]
    where = "the result" if part == 0 else f"the result's {_NAMES[part]} half"
    where += " in one plane or colour" * (len(given) > 1)
    return [
        f"{where} holds {share:.0%} of the input's light, so do not measure it: check [noise] and "
        '[bounds], lower prior.strength, or set output.dtype = "float32"'
    ]


def _with_whole(halves: Array) -> Array:
    return np.concatenate([halves.sum(axis=-1, keepdims=True), halves], axis=-1)
