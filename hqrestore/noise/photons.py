"""Photon noise: variance = gain · (level − offset) + σ², as weights or as a likelihood."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore import priors
from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.potentials import Potential
from hqrestore.core.terms import Term
from hqrestore.core.terms.likelihoods import PoissonTerm
from hqrestore.files import Image
from hqrestore.forward.base import Notify
from hqrestore.noise import simulate
from hqrestore.noise.background import estimate_background
from hqrestore.noise.calmness import calmness
from hqrestore.noise.gaussian import GaussianNoise, Setting
from hqrestore.problem import Problem

_MOST_PATCHES, _BINS = 20_000, 16
_SIDES = {1: 8, 2: 6, 3: 4}  # Of a patch, by its number of axes.
_NEIGHBOURHOODS = {1: 9, 2: 5, 3: 3}
# The variance is taken as no less than this many photons', or the dark would outweigh all else.
_FEWEST_PHOTONS = 1.0


@dataclass(frozen=True, kw_only=True)
class PhotonNoise(GaussianNoise):
    """`sigma` is the read noise."""

    gain: float | None = None  # The value of one photon.
    offset: float | None = None  # The level of no light.
    typical_sigma: float | None = None  # That of a sample of weight 1.
    background: float | None = None  # The even level that the scene stays above.
    likelihood: bool = False  # Whether the data term is the Poisson one, or weighted squares.

    levels = (*GaussianNoise.levels, "gain", "offset", "typical_sigma", "background")
    solver_arrays, tuning_arrays = 5, 10

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image, notify: Notify) -> Self:
        offset = (setting("offset") or 0.0) if config.input.degrade else setting("offset")
        noise = super().from_config(config, setting, image, notify)
        return replace(
            noise,
            gain=setting("gain"),
            offset=offset,
            background=setting("background"),
            snr_db=None,
            likelihood=priors.BY_NAME[config.priors[0].operator].counts_photons,
        )

    @property
    def level(self) -> float | None:
        return self.typical_sigma

    @property
    def darkest(self) -> float:
        known = (level for level in (self.background, self.offset) if level is not None)
        return next(known, -math.inf)

    @property
    def zero_level(self) -> float:
        """The level at which the variance would vanish."""
        return (self.offset or 0.0) - (self.sigma or 0.0) ** 2 / (self.gain or 1.0)

    def in_photons(self, values: Any) -> Any:
        """As counts whose variance is their mean. Read noise counts as so many photons more."""
        return (values - self.zero_level) / (self.gain or 1.0)

    def counts(self, problem: Problem) -> Array:
        """The data in photons, by an estimate of whatever is not yet known."""
        return np.asarray(_estimated(problem, self).in_photons(problem.data))

    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        gain, sigma, offset = self.gain or 1.0, self.sigma or 0.0, self.offset or 0.0
        return simulate.add_poisson(clean, gain, random, read_noise=sigma, offset=offset)

    def weigh(self, problem: Problem, notify: Notify, *, robust: bool) -> Problem:
        problem = super().weigh(problem, notify, robust=robust)
        return (_counted if self.likelihood else _weighed)(problem, _estimated(problem, self))

    def data_term(self, problem: Problem, potential: Potential) -> Term:
        if not self.likelihood:
            return super().data_term(problem, potential)
        return PoissonTerm(
            problem.forward.operator,
            data=problem.data,
            weights=problem.weights,
            clipped=problem.clipped,
            gain=self.gain or 1.0,
            offset=self.offset or 0.0,
            read_noise=self.sigma or 0.0,
        )

    def settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("gain", "offset", "sigma", "background")}


def _estimated(problem: Problem, noise: PhotonNoise) -> PhotonNoise:
    """The noise with gain, offset and read noise filled in.

    A picture shows only the line of variance against level, which cannot tell read noise from
    offset. If neither is given, the read noise is taken as 0 and the offset moves down to match.
    """
    if noise.gain is not None and noise.offset is not None and noise.sigma is not None:
        return noise
    darkest, levels, variances = _variance_by_level(problem)
    if not len(levels):  # Nothing varies, so any values will do.
        return replace(
            noise, gain=noise.gain or 1.0, offset=noise.offset or 0.0, sigma=noise.sigma or 0.0
        )
    gain, intercept = _line(levels, variances, noise)
    offset, sigma = noise.offset, noise.sigma
    if offset is None:
        offset = ((sigma or 0) ** 2 - intercept) / gain
        # A patch darker than no light shows that the line is off, perhaps by as much again.
        offset = min(offset, 2 * darkest - offset)
    if sigma is None:
        sigma = math.sqrt(max(intercept + gain * offset, 0))
    return replace(noise, gain=gain, offset=offset, sigma=sigma)


def _counted(problem: Problem, noise: PhotonNoise) -> Problem:
    """With the background, for the likelihood. That needs no weights to even out the noise."""
    gain, data, zero_level = noise.gain or 1.0, problem.data, noise.zero_level
    background = noise.background
    if background is None:
        background = estimate_background(data, problem.weights, gain, zero_level)
    mean = float(data.mean(dtype=float) if problem.weights is None else problem.filled().mean())
    typical = math.sqrt(gain * max(mean - zero_level, _FEWEST_PHOTONS * gain))
    noise = replace(noise, background=background, typical_sigma=typical)
    counts = noise.in_photons(problem.filled())
    return replace(problem, noise=noise, smoothing=calmness(counts, noise.in_photons(background)))


def _weighed(problem: Problem, noise: PhotonNoise) -> Problem:
    """Weights of typical σ² over each sample's variance, and the noise with that typical σ.

    A sample's level is its neighbours' mean. Its own value would bias the result downward, since
    samples that happen to be low would weigh more. The priors get the same weights, smoothed:
    bright places have more detail as well as more noise, and would otherwise be flattened.
    """
    from scipy import ndimage

    assert noise.gain is not None
    data, known = problem.data, problem.weights
    known = np.ones_like(data) if known is None else known
    side = _NEIGHBOURHOODS.get(data.ndim - 1, 3)
    size, count = (1, *[side] * (data.ndim - 1)), side ** (data.ndim - 1)
    variance, neighbours = (
        ndimage.uniform_filter(values, size, mode="constant") - values / count
        for values in ((data - (noise.offset or 0)) * known, known)
    )
    variance /= np.maximum(neighbours, 0.5 / count)
    np.maximum(variance, 0, out=variance)
    variance *= noise.gain
    variance += (noise.sigma or 0) ** 2
    np.maximum(variance, _FEWEST_PHOTONS * noise.gain**2, out=variance)
    typical = noise.typical_sigma or math.sqrt(variance.mean(dtype=float))
    weights, smoothing = known * typical**2 / variance, None
    if problem.forward.reach is not None and problem.forward.shape == data.shape:
        smoothing = typical**2 / ndimage.gaussian_filter(variance.mean(axis=0), 1)
    noise = replace(noise, typical_sigma=typical)
    return replace(problem, noise=noise, weights=weights, smoothing=smoothing)


def _variance_by_level(problem: Problem) -> tuple[float, Array, Array]:
    """The darkest patch's level, then for each band of levels the mean level and the fine detail
    of the calmest of its patches."""
    data = problem.data
    window = (1, *(min(_SIDES.get(data.ndim - 1, 2), n) for n in data.shape[1:]))
    places = tuple(n - side + 1 for n, side in zip(data.shape, window, strict=True))
    draws = np.random.default_rng(0).integers(math.prod(places), size=_MOST_PATCHES)
    at, axes = np.unravel_index(np.unique(draws), places), tuple(range(1, data.ndim + 1))
    patches = sliding_window_view(data, window)[at].astype(float)
    if problem.weights is not None:
        patches = patches[sliding_window_view(problem.weights, window)[at].all(axes)]
    if not patches.size or not np.ptp(patches, axes).any():
        return 0.0, np.empty(0), np.empty(0)
    energies = (
        scipy.fft.dctn(patches, axes=axes, norm="ortho").reshape(len(patches), -1)[:, 1:] ** 2
    )
    order = np.indices(window).sum(axis=0).ravel()[1:]
    fine = order >= np.median(order)
    levels, noise, detail = patches.mean(axes), energies[:, fine].mean(1), energies[:, ~fine].sum(1)
    # Bands of equal count alone would all fall in the background of a sparse picture.
    edges = (
        np.quantile(levels, np.linspace(0, 1, _BINS // 2)),
        np.linspace(levels.min(), levels.max(), _BINS // 2),
    )
    bands, points = np.digitize(levels, np.unique(edges)[1:-1]), []
    for band in np.unique(bands):
        members = np.flatnonzero(bands == band)
        if len(members) >= min(20, len(levels) // _BINS):
            calm = members[np.argsort(detail[members], kind="stable")[: max(len(members) // 6, 10)]]
            points.append((levels[calm].mean(), noise[calm].mean()))
    table = np.array(points)
    return float(levels.min()), table[:, 0], table[:, 1]


def _line(levels: Array, variances: Array, noise: PhotonNoise) -> tuple[float, float]:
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
