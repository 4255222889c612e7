"""Marks on the values that the model cannot explain. docs/choosing.md describes each kind.

They follow from a plane's findings, so all of its tiles agree on them.
"""

from dataclasses import replace
from enum import IntEnum

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.inspect import mosaic
from hqrestore.inspect.findings import PlaneFindings
from hqrestore.inspect.impulses import find_hits
from hqrestore.inspect.outliers import find_outliers
from hqrestore.inspect.sharp import find_sharp
from hqrestore.inspect.stuck import find_stuck, unstuck
from hqrestore.noise.impulses import Impulses
from hqrestore.problem import Problem

_SCATTER, _SCATTER_WIDTH = 0.08, 7  # As a share of the clipping level, and in pixels.


class Mark(IntEnum):
    """Values with a mark above CLIPPED are left out. The names are also keys of a summary."""

    SOUND = 0
    STUCK = 1  # It is replaced from its neighbours.
    CLIPPED = 2  # It says only "at least this bright".
    MARGIN = 3
    BLENDED = 4  # With the margin beside it.
    OUTLIERS = 5
    IMPULSES = 6
    SATURATED = 7  # Clipped, where the data term has no one-sided form.
    SHARP = 8  # Like a margin, it stays as it is.


def has_one_sided_term(settings: Config) -> bool:
    return settings.input.spoilt == "find" and settings.fidelity is None


def find_marks(problem: Problem, found: PlaneFindings, settings: Config, is_mosaic: bool) -> Array:
    """A mark for each value of a plane or a tile."""
    marks, known = np.zeros(problem.data.shape, np.uint8), problem.measured
    problem = replace(problem, noise=found.noise)
    if found.fill is not None:
        area = found.fill.area(problem.filled())
        if found.fill.is_blended:
            marks[known & scipy.ndimage.maximum_filter(area, 3)] = Mark.BLENDED
        marks[known & area] = Mark.MARGIN
    if isinstance(found.noise, Impulses) and settings.fidelity is None:
        marks[find_hits(screened(problem, marks), found.noise)] = Mark.IMPULSES
    elif found.least_outlier is not None:
        spoilt = find_outliers(screened(problem, marks), found.least_outlier, is_mosaic=is_mosaic)
        marks[spoilt] = Mark.OUTLIERS
    elif found.least_stuck is not None:
        marks[find_stuck(screened(problem, marks), found.least_stuck)] = Mark.STUCK
    if found.sharp_scales:
        white = np.asarray(at_or_above(problem.data, found.clipping or (np.inf,)).any(axis=0))
        scene = known & ~np.isin(marks, (Mark.MARGIN, Mark.BLENDED))
        in_scene = np.asarray(scene.all(axis=0))
        sharp = find_sharp(screened(problem, marks), *found.sharp_scales, white, in_scene)
        marks[scene & sharp] = Mark.SHARP
    if found.clipping:
        sound = known & (marks == Mark.SOUND)
        clipped = sound & at_or_above(problem.data, found.clipping)
        if problem.forward.curve and clipped.any():
            # Compression, and coarse chroma most of all, scatters values around a clipped area.
            nearly = tuple((1 - _SCATTER) * level for level in found.clipping)
            size = (1, *[_SCATTER_WIDTH] * (clipped.ndim - 1))
            around = scipy.ndimage.maximum_filter(clipped, size)
            clipped |= sound & around & at_or_above(problem.data, nearly)
        if not (sound & ~clipped).any():
            return marks
        if has_one_sided_term(settings):
            marks[clipped] = Mark.CLIPPED
        else:
            # Deep inside a clipped area the values stay, to keep it white. They are a PSF's width
            # from any other, so the scene between is free to be as bright as its glow demands.
            reach = (1, *(2 * n - 1 for n in problem.local.reach))
            marks[clipped & scipy.ndimage.maximum_filter(~clipped, reach)] = Mark.SATURATED
    return marks


def at_or_above(data: Array, levels: tuple[float, ...]) -> Array:
    column = np.reshape(levels, (-1, *[1] * (data.ndim - 1)))
    rounding = 1e-6 * np.abs(np.nan_to_num(column, posinf=0))
    return np.asarray(data >= (column - rounding).astype(data.dtype))


def screened(problem: Problem, marks: Array, is_mosaic: bool = False) -> Problem:
    """Without the values that are left out, and with a mosaic's colours apart."""
    if (stuck := marks == Mark.STUCK).any():
        problem = replace(problem, data=unstuck(problem.data, stuck))
    if (left_out := marks > Mark.CLIPPED).any():
        problem = problem.without(left_out)
    if (clipped := marks == Mark.CLIPPED).any():
        problem = replace(problem, clipped=clipped)
    return mosaic.as_colour_planes(problem) if is_mosaic else problem
