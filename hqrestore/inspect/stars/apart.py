"""A problem without its stars, and those stars drawn at a chosen width.

No prior suits both a point and a nebula. One that lets stars be points mottles the nebula, and one
that keeps the nebula smooth digs a moat round each star. So the stars are fitted, and only what
lies behind them is left to the prior.
"""

from dataclasses import replace

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.forward.blur import VaryingBlur
from hqrestore.forward.psfs.formulas import FWHM_PER_SIGMA
from hqrestore.inspect.stars.field import FLUX, PLACE, STRETCH, Field, inverse_of, paint
from hqrestore.problem import Problem

_ROUNDS = 3
_LEEWAY, _FREE = 0.05, 0.5  # The stretch allowed while measuring fluxes, and while classifying.
_WIDER = 0.2  # A source that is stretched more than this is not a star.
_NARROWEST, _WIDEST = -0.4, 0.7  # A source with a stretch outside this range is left to the prior.
_PSF_ERROR = 0.03  # Of a star's light in each pixel, or around it.


def without_stars(problem: Problem, width: float) -> tuple[Problem, Array]:
    """The problem without its stars, and a picture of them as Gaussians of this FWHM."""
    data, drawn, guide = problem.data.copy(), np.zeros_like(problem.data), problem.filled()
    known = problem.measured if problem.clipped is None else problem.measured & ~problem.clipped
    psfs, blur = problem.local.point_spread, problem.forward
    for k in range(len(data)):
        field = Field(np.where(known[k], data[k], np.nan), guide[k], psfs[k % len(psfs)])
        if isinstance(blur, VaryingBlur):
            field.use(blur.grids[k % len(blur.grids)], blur.centres)
        _find_stars(field)
        data[k] = _behind(field, problem, guide[k])
        # What was taken from the rest goes to the stars, so that no light is lost.
        taken = np.nan_to_num(field.picture - field.light - data[k])
        fluxes = field.stars[:, FLUX] + field.shares_of(taken)
        paint(drawn[k], field.pixels, fluxes.clip(0)[:, None, None] * _gaussians(field, width))
        # A saturated star is gone now, and its pixels hold what lies behind it.
        known[k] |= field.light > np.abs(data[k] - guide[k]) / 2
    clipped = None if problem.clipped is None else problem.clipped & ~known
    return replace(problem, data=data, clipped=clipped), drawn


def _find_stars(field: Field) -> None:
    for _ in range(_ROUNDS):
        field.find_more()
        field.fit(3, _FREE)
        field.measure_clutter()
    stretch = field.stars[:, STRETCH]
    field.keep((stretch.max(axis=1) < _WIDEST) & (stretch[:, :2].min(axis=1) > _NARROWEST))
    for _ in range(2):
        field.fit(1, np.where(_excess(field).any(axis=1), _FREE, _LEEWAY))


def _excess(field: Field) -> Array:
    """The stretch of each source beyond what a star may show."""
    stretch, allowed = field.stars[:, STRETCH], np.maximum(3 * field.errors[:, STRETCH], _WIDER)
    is_wider = (np.maximum(stretch, stretch * [1, 1, -1]) > allowed).any(axis=1, keepdims=True)
    return np.asarray(stretch * is_wider)


def _behind(field: Field, problem: Problem, guide: Array) -> Array:
    """A bright star leaves its own noise and its PSF's error behind. There, the rest is drawn
    toward the mean of its surroundings until it is no noisier than they are."""
    noise, rest, light = problem.noise, field.picture - field.light, field.light
    gain = 1 / float(noise.in_photons(1.0) - noise.in_photons(0.0))
    level = np.maximum(guide - light, np.median(guide))
    variance = gain**2 * np.maximum(noise.in_photons(level), 1)
    error = _PSF_ERROR * np.maximum(light, scipy.ndimage.gaussian_filter(light, field.width))
    trust = variance / (variance + gain * light + error**2)
    trust, rest = np.where(np.isnan(rest), 0, trust), np.nan_to_num(rest)
    around = np.median(guide)
    for spread in 4 * field.width, field.width, field.width / 3:
        total = scipy.ndimage.gaussian_filter(trust * rest, spread)
        weight = scipy.ndimage.gaussian_filter(trust, spread)
        around = (total + 0.01 * around) / (weight + 0.01)
    around = np.maximum(around, noise.darkest)
    return np.asarray(around + np.sqrt(trust) * (rest - around))


def _gaussians(field: Field, width: float) -> Array:
    """A Gaussian of sum 1 for each star. A small galaxy or a close pair keeps its own size."""
    sizes, axes = np.linalg.eigh(inverse_of(_excess(field)))
    variances = (width**2 + field.width**2 * np.maximum(sizes**2 - 1, 0)) / FWHM_PER_SIGMA**2
    reach = int(np.ceil(2 * width + 2 * field.width))
    fractions = field.stars[:, PLACE] - field.pixels
    offsets = np.indices((2 * reach + 1,) * 2) - reach - fractions[..., None, None]
    squares = np.einsum("nki,nkyx->niyx", axes, offsets) ** 2 / variances[..., None, None]
    boxes = np.exp(-squares.sum(axis=1) / 2)
    return np.asarray(boxes / boxes.sum(axis=(1, 2), keepdims=True))
