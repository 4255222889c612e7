"""Pixels that the model cannot explain. docs/spoilt-pixels.md describes each kind."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import for_each
from hqrestore.forward.blur import Blur
from hqrestore.noise import flat_areas, hits, mosaic
from hqrestore.noise.gaussian import GaussianNoise
from hqrestore.noise.impulses import Impulses
from hqrestore.noise.level import estimate_sigma
from hqrestore.noise.margins import find_margin
from hqrestore.noise.outliers import judge, settle
from hqrestore.noise.photons import PhotonNoise
from hqrestore.noise.saturation import clipping_level
from hqrestore.problem import MOST_LIGHTS, Problem

# An outlier must pass this many σ, steps between stored values, and this share of the contrast.
# The second keeps single photons. Less than the third would not ring visibly.
_OUTLIER_SIGMAS, _OUTLIER_STEPS, _OUTLIER_SHARE = 6, 8, 0.04
# Lights lie so many times further above the median than the darkest parts lie below it.
_LIGHTS_OVER_SKY = 20
_SMOOTHING_OF_LIGHTS = 0.2  # Less would be slow to solve.

# What a notice says of each kind, after its count.
DESCRIPTIONS = {
    "no_data": "marked as no data: left out, and kept in the result",
    "transparent": "fully transparent: left out, and kept in the result",
    "margin": "in a margin filled with a constant: left out, and kept in the result",
    "outliers": "sharper than the blur allows (hot or dead pixels, or cosmic rays): left out",
    "clipped": 'saturated: taken to mean "at least this bright"',
}


@dataclass(frozen=True)
class Survey:
    """What the tiles of a plane must agree on, in solver units."""

    sigma: float
    least_outlier: float
    clipping_levels: tuple[float, ...]  # One for each channel.
    floor: float  # The scene is held above it.


def survey(problem: Problem, *, is_mosaic: bool) -> Survey:
    """Of a whole plane, or of a sample of it. The noise is measured even if it is given, so that a
    run from a summary, which states it, finds the same pixels."""
    noise = problem.noise
    sigma = estimate_sigma(mosaic.as_colour_planes(problem) if is_mosaic else problem)
    camera = flat_areas.measure(problem) if problem.forward.blurs and not is_mosaic else None
    distinct = np.unique(problem.data.flat[:: problem.data.size // 10_000 | 1])
    step = float(np.diff(distinct).min()) if len(distinct) > 1 else 0.0
    least = max(
        _OUTLIER_SIGMAS * max(sigma, camera.spectrum.deviation if camera else 0.0),
        _OUTLIER_STEPS * step,
        _OUTLIER_SHARE * problem.contrast,
    )
    has_own_floor = isinstance(noise, PhotonNoise) or is_mosaic or not problem.forward.blurs
    floor = -math.inf if has_own_floor else _floor_under_lights(problem)
    return Survey(sigma, least, clipping_levels(problem, sigma), floor)


def clipping_levels(problem: Problem, sigma: float) -> tuple[float, ...]:
    noise = problem.noise
    level = noise.saturation if isinstance(noise, GaussianNoise) else math.inf
    # White hits of impulse noise would be mistaken for clipped highlights.
    if not problem.forward.blurs or (level is None and isinstance(noise, Impulses)):
        level = math.inf
    return tuple(clipping_level(c, sigma) if level is None else level for c in problem.data)


def screen(
    problem: Problem, plane: Survey, *, is_mosaic: bool, robust: bool
) -> tuple[Problem, dict[str, Array]]:
    """The problem without its margins and outliers, and with its highlights marked as clipped.
    With it comes a mask for each kind that was looked for."""
    forward, noise, data, found = problem.forward, problem.noise, problem.data, {}
    if not isinstance(forward, Blur) or not isinstance(noise, GaussianNoise):
        return problem, {}
    known = np.ones(data.shape, bool) if problem.weights is None else problem.weights > 0
    if margin := find_margin(data, plane.sigma, blurred=forward.blurs):
        found["margin"] = known & margin[0]
        known &= ~margin[1]
        problem = problem.without(~known)
    if forward.blurs and data.ndim > 2 and not (robust or isinstance(noise, Impulses)):
        found["outliers"] = _outliers(problem, forward.psfs, plane.least_outlier, is_mosaic)
        if isinstance(noise, PhotonNoise) and found["outliers"].any():
            counts, psf = noise.counts(problem.without(found["outliers"])), forward.point_spread
            found["outliers"] = hits.confirmed(counts, found["outliers"], psf, _OUTLIER_SIGMAS)
        if found["outliers"].any():
            known &= ~found["outliers"]
            problem = problem.without(~known)
    levels = np.reshape(plane.clipping_levels, (-1, *[1] * (data.ndim - 1)))
    if not robust and np.isfinite(levels).any():  # A robust data term has no one-sided form.
        clipped = known & (
            data >= (levels - 1e-6 * np.abs(np.nan_to_num(levels))).astype(data.dtype)
        )
        if clipped.any() and (known & ~clipped).any():
            problem, found["clipped"] = _with_clipped(problem, clipped), clipped
    if not robust:
        problem = replace(problem, noise=replace(noise, saturation=math.inf))
    return mosaic.as_colour_planes(problem) if is_mosaic else problem, found


def _with_clipped(problem: Problem, clipped: Array) -> Problem:
    """A clipped lamp may be far brighter than white. At their full weight the priors would flatten
    and widen it, and dig a dark moat to make up for that. Large clipped areas are sky or paper."""
    area = clipped.any(axis=0)
    if area.mean() > MOST_LIGHTS:
        return replace(problem, clipped=clipped)
    smoothing = np.where(area, _SMOOTHING_OF_LIGHTS, 1).astype(problem.data.dtype)
    return replace(problem, clipped=clipped, smoothing=smoothing)


def _outliers(problem: Problem, psfs: tuple[Array, ...], least: float, is_mosaic: bool) -> Array:
    spoilt, doubts = np.zeros(problem.data.shape, bool), np.zeros(problem.data.shape, np.float32)
    known = ~spoilt if problem.weights is None else problem.weights > 0
    channels = problem.filled()

    def judge_channel(number: int) -> None:
        channel, psf = channels[number], psfs[number % len(psfs)]
        if is_mosaic:  # Each colour sees every second pixel of the PSF.
            psf = max((psf[phase] for phase in mosaic.PHASES if psf[phase].size), key=np.max)
        for part in mosaic.PHASES if is_mosaic else [np.s_[::1, ::1]]:
            verdict = judge(channel[part], known[number][part], psf, least)
            spoilt[number][part], doubts[number][part] = verdict

    for_each(judge_channel, range(len(channels)), channels.size)
    # In a stack, crops as large as the PSF would cost as much as the whole restoration.
    # Among stars and beads, the doubtful values are the cores of those sharper than the mean PSF.
    has_points = isinstance(problem.noise, PhotonNoise) and problem.noise.likelihood
    if doubts.ndim == 3 and not (is_mosaic or has_points) and doubts.any():
        spoilt |= known & settle(problem.without(spoilt), doubts, least)
    return spoilt


def _floor_under_lights(problem: Problem) -> float:
    """Small lights on a dark sky ring below it, unless the scene is held just under the darkest
    part of that sky. Other pictures get no floor: their fine dark lines need room."""
    data = problem.filled()
    sample = data.flat[:: data.size // 50_000 | 1]
    low, middle = np.quantile(sample, [0.05, 0.5])
    if data.max() - middle <= _LIGHTS_OVER_SKY * (middle - low):
        return -math.inf
    from scipy import ndimage

    smooth = ndimage.uniform_filter(data, (1, *[5] * (data.ndim - 1)))
    darkest = float(np.quantile(smooth.flat[:: data.size // 500_000 | 1], 0.001))
    is_lit = smooth.max() - middle > _LIGHTS_OVER_SKY * (middle - darkest) > 0
    return float(2 * darkest - middle) if is_lit else -math.inf
