"""Impulse noise, which replaces some samples outright. They are found and left out."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.solvers import Solver, solve
from hqrestore.files import Image
from hqrestore.forward.base import Notify
from hqrestore.noise import simulate
from hqrestore.noise.gaussian import GaussianNoise, Setting
from hqrestore.noise.level import estimate_sigma
from hqrestore.priors import GradientPrior, Penalty
from hqrestore.problem import Problem
from hqrestore.stage import Stage

_ROUGH = Solver(stop="change", tolerance=5e-4, max_iterations=60)

# Rounds of TV-ℓ1 fitting: β, and the least residual that counts as a hit, as a share of white.
# Each can judge more finely than the last, the more so where blur has made the picture smooth.
_RANDOM_BLURRED = (0.2, 0.1), (0.03, 0.03), (0.01, 0.01), (0.003, 0.004)
_RANDOM_SHARP = (0.6, 0.2), (0.6, 0.12), (0.6, 0.07)
_EXTREME_BLURRED = ((0.02, 0.005),)
_EXTREME_SHARP = ((0.7, 0.1),)


@dataclass(frozen=True, kw_only=True)
class Impulses(GaussianNoise):
    fraction: float = 0.0  # The share of samples that a simulation hits.
    sides: str = "both"  # Or only "dark" or only "bright" values may be hits.
    black: float = 0.0
    white: float = 1.0

    levels = (*GaussianNoise.levels, "black", "white")
    tuning_arrays, needs_float64 = 24, True  # Finding the hits takes robust solves.

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image, notify: Notify) -> Self:
        """Impulses range from black to white, unless the picture has another range."""
        values, top = image.sample, image.full_scale
        black, white = float(values.min()), float(values.max())
        if config.input.degrade:
            black, white = min(black, 0.0), max(white, top)
        else:
            black = 0.0 if (values == 0).any() and black > -top else black
            white = top if (values == top).any() and white < 2 * top else white
        noise = super().from_config(config, setting, image, notify)
        noise = replace(noise, fraction=config.noise.fraction or 0, black=black, white=white)
        return replace(noise, sides=config.noise.hits or "both")

    @property
    def span(self) -> float:
        return self.white - self.black or 1.0

    @abstractmethod
    def hits(self, problem: Problem, measured: Array) -> Array:
        """Which of the measured samples were hit."""

    def _one_sided(self, before: Array, after: Array) -> Array:
        """A simulation keeps only the hits that go the way that is allowed."""
        keep = {"dark": np.minimum, "bright": np.maximum}.get(self.sides)
        return after if keep is None else np.asarray(keep(before, after))

    def weigh(self, problem: Problem, notify: Notify, *, robust: bool) -> Problem:
        if not robust:
            weights = problem.weights
            measured = np.ones(problem.data.shape, bool) if weights is None else weights > 0
            hit = self.hits(problem, measured)
            count = 0 if (hit == measured).all() else np.count_nonzero(hit)
            problem = problem.without(hit) if count else problem
            notify(
                f"left out {count} values ({count / hit.size:.1%}) detected as hit by impulse noise"
            )
        # Do not look for a saturation level: white hits would be mistaken for clipped highlights.
        return super().weigh(problem, notify, robust=robust) if self.saturation else problem


class SaltAndPepper(Impulses):
    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        noisy = super().simulate(clean, random)
        return self._one_sided(
            noisy, simulate.add_salt_pepper(noisy, self.fraction, self.black, self.white, random)
        )

    def hits(self, problem: Problem, measured: Array) -> Array:
        black, white = (
            measured & (abs(problem.data - level) <= 1e-6 * self.span) & (self.sides != other)
            for level, other in ((self.black, "bright"), (self.white, "dark"))
        )
        areas = _in_areas(black) | _in_areas(white)
        hit: Array = (black | white) & ~areas
        if areas.any():  # Noise that touches a truly black or white area has joined it.
            rounds = _EXTREME_SHARP if problem.forward.operator.pixelwise else _EXTREME_BLURRED
            hit |= _sift(problem, areas, hit, rounds, self)
        return hit


class RandomImpulses(Impulses):
    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        noisy = super().simulate(clean, random)
        return self._one_sided(
            noisy,
            simulate.add_random_impulses(noisy, self.fraction, self.black, self.white, random),
        )

    def hits(self, problem: Problem, measured: Array) -> Array:
        rounds = _RANDOM_SHARP if problem.forward.operator.pixelwise else _RANDOM_BLURRED
        return _sift(problem, measured, ~measured, rounds, self)


def _in_areas(marked: Array) -> Array:
    """The marked samples that lie in larger connected groups than chance would make."""
    # A mark between two unmarked samples is nearly always noise, which gives the noise's density.
    between = ~marked[..., :-2] & ~marked[..., 2:]
    density = marked[..., 1:-1][between].mean() if between.any() else 0.0
    by_chance = np.less(np.random.default_rng(0).random(marked.shape, np.float32), density)
    return np.asarray(_group_sizes(marked) > 1.5 * _group_sizes(by_chance).max() + 2)


def _group_sizes(marked: Array) -> Array:
    """The size of each sample's group within its slice: in 3-D even sparse noise joins up."""
    from scipy import ndimage

    within = min(marked.ndim - 1, 2)
    links = np.zeros((3,) * marked.ndim, bool)
    links[(1,) * (marked.ndim - within)] = ndimage.generate_binary_structure(within, 1)
    labels = ndimage.label(marked, links)[0]
    return np.asarray(np.bincount(labels.ravel()).astype(np.int32)[labels] * marked)


def _sift(
    problem: Problem,
    suspect: Array,
    hit: Array,
    rounds: Sequence[tuple[float, float]],
    noise: Impulses,
) -> Array:
    """The suspects that lie far from a robust fit, which is redone without those last found."""
    x, sigma, span = None, 0.0, noise.span
    for beta, tolerance in rounds:
        trusted, first = problem.without(hit), x is None
        x = trusted.start() if x is None else x
        for width in (0.03, 0.003) if first else (0.003,):
            # Gaussian noise besides calls for more smoothing and a looser judgement.
            prior = GradientPrior(beta=max(beta, 4 * sigma / span)).of_width(width * span)
            stage = Stage((prior,), Penalty().of_width(width * span))
            x = solve(stage.objective(trusted), x, _ROUGH).x
        above = problem.residual(x)
        misses = {"bright": above, "dark": -above, "both": np.abs(above)}[noise.sides]
        far = misses > max(tolerance * span, 3.5 * sigma)
        sigma = estimate_sigma(problem.without(suspect & far | hit & ~suspect))
        hit = suspect & (misses > max(tolerance * span, 3.5 * sigma))
    return hit
