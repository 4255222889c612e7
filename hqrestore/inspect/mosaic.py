"""Bayer mosaics: a camera's raw frame, with one colour measured at each pixel."""

from dataclasses import replace

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.windows import whole
from hqrestore.forward.blur import Blur
from hqrestore.problem import Problem

PHASES = [np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1)]


def is_mosaic(image: Array) -> bool:
    """In a picture, neighbours are more alike than pixels two apart. In a mosaic they are less."""
    if image.ndim != 2 or min(image.shape) < 16:
        return False
    values = np.nan_to_num(image.astype(float), posinf=0, neginf=0)
    return all(
        np.abs(lines[1:] - lines[:-1]).mean(dtype=float)
        > 1.25 * np.abs(lines[2:] - lines[:-2]).mean(dtype=float)
        for lines in (values, values.T)
    )


def as_colour_planes(problem: Problem) -> Problem:
    """Four channels. Under a blur they keep the full size, each measured at one pixel in four,
    since the PSF mixes in the pixels between. Otherwise they are of half the size, as they are if
    the model asks for that."""
    forward, full_size = problem.forward, problem.is_blurred
    if isinstance(forward, Blur) and forward.halves_mosaic:
        forward, full_size = forward.halved(), False
    known = np.ones_like(problem.data) if problem.weights is None else problem.weights
    data, weights = (split(each, full_size) for each in (problem.data, known))
    clipped = None if problem.clipped is None else split(problem.clipped, full_size)
    forward = replace(forward, shape=data.shape)
    return replace(problem, data=data, forward=forward, weights=weights, clipped=clipped)


def split(mosaic: Array, full_size: bool) -> Array:
    """From (1, rows, columns) to four channels, with zeros where a colour has no value."""
    shape = mosaic.shape[1:] if full_size else mosaic[0][PHASES[0]].shape
    planes = np.zeros((len(PHASES), *shape), mosaic.dtype)
    for plane, phase in zip(planes, PHASES, strict=True):
        own = mosaic[0][phase]
        plane[phase if full_size else whole(own.shape)] = own
    return planes


def join(planes: Array, shape: Shape) -> Array:
    """The inverse of `split`, for a mosaic of this shape."""
    mosaic = np.empty(shape, planes.dtype)
    for plane, phase in zip(planes, PHASES, strict=True):
        own = mosaic[0][phase]
        own[...] = plane[phase if plane.shape == shape[1:] else whole(own.shape)]
    return mosaic
