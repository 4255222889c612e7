"""The gain, offset and read noise of photon counts, from how their noise grows with the light."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.inspect.noise.few import few_photons
from hqrestore.inspect.noise.level import variance_by_level
from hqrestore.noise.photons import PhotonNoise
from hqrestore.problem import Problem


def measure_photons(problem: Problem, noise: PhotonNoise) -> PhotonNoise:
    """The noise with gain, offset and read noise filled in.

    A picture shows only the line of variance against level, which cannot tell read noise from
    offset. If neither is given, the read noise is taken as 0 and the offset moves down to match.
    """
    if noise.gain is not None and noise.offset is not None and noise.sigma is not None:
        return noise
    darkest, levels, variances = variance_by_level(problem)
    if not len(levels):  # Nothing varies, so there must be very many photons.
        black = noise.offset or 0.0
        gain = noise.gain or 1e-6 * (float(np.abs(problem.data - black).max()) or 1.0)
        return replace(noise, gain=gain, offset=black, sigma=noise.sigma or 0.0)
    if few := few_photons(problem):
        gain = noise.gain or few.gain
        intercept, darkest = -gain * few.offset, few.offset
    else:
        gain, intercept = photon_line(levels, variances, noise)
    offset, sigma = noise.offset, noise.sigma
    if offset is None:
        offset = ((sigma or 0) ** 2 - intercept) / gain
        # A patch darker than no light shows that the line is off, perhaps by as much again.
        offset = min(offset, 2 * darkest - offset)
    if sigma is None:
        sigma = math.sqrt(max(intercept + gain * offset, 0))
    return replace(noise, gain=gain, offset=offset, sigma=sigma)


def photon_line(levels: Array, variances: Array, noise: PhotonNoise) -> tuple[float, float]:
    """The gain and intercept with the least mean relative error, among lines through two points.
    Texture lifts some bands, which would tilt a least-squares line."""
    xs, ys = levels, variances
    first, second = np.triu_indices(len(levels), 1)
    if noise.offset is not None and noise.sigma is not None:
        xs, ys = np.append(xs, noise.offset), np.append(ys, noise.sigma**2)
        first, second = np.full(len(levels), len(levels)), np.arange(len(levels))
    if noise.gain is not None:
        first, gains = np.arange(len(levels)), np.full(len(levels), noise.gain)
    else:
        with np.errstate(all="ignore"):
            gains = (ys[second] - ys[first]) / (xs[second] - xs[first])
    usable = np.isfinite(gains) & (gains > 0)
    if not usable.any():  # The noise does not grow with the level.
        gain = 1e-3 * math.sqrt(variances.mean()) or 1.0
        return gain, float(variances.mean() - gain * levels.mean())
    gains, intercepts = gains[usable], ys[first[usable]] - gains[usable] * xs[first[usable]]
    errors = np.abs(np.outer(gains, levels) + intercepts[:, None] - variances)
    best = np.argmin((errors / (variances + 0.01 * variances.mean())).mean(axis=1))
    return float(gains[best]), float(intercepts[best])
