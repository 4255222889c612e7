"""Which samples impulse noise has hit."""

from collections.abc import Sequence

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.solvers import Solver, solve
from hqrestore.inspect.noise.level import estimate_sigma
from hqrestore.noise.impulses import Impulses, SaltAndPepper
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


def find_hits(problem: Problem, noise: Impulses) -> Array:
    """Which measured samples were hit. If all seem hit, the picture is merely black and white."""
    measured, is_sharp = problem.measured, problem.forward.operator.pixelwise
    if isinstance(noise, SaltAndPepper):
        black, white = (
            measured & (abs(problem.data - level) <= 1e-6 * noise.span) & (noise.sides != other)
            for level, other in ((noise.black, "bright"), (noise.white, "dark"))
        )
        areas = _in_areas(black) | _in_areas(white)
        hit: Array = (black | white) & ~areas
        if areas.any():  # Noise that touches a truly black or white area has joined it.
            rounds = _EXTREME_SHARP if is_sharp else _EXTREME_BLURRED
            hit |= _sift(problem, areas, hit, rounds, noise)
    else:
        all_rounds = _RANDOM_SHARP if is_sharp else _RANDOM_BLURRED
        hit = _sift(problem, measured, ~measured, all_rounds, noise)
    return np.zeros_like(hit) if (hit == measured).all() else hit


def _in_areas(marked: Array) -> Array:
    """The marked samples that lie in larger connected groups than chance would make."""
    # A mark between two unmarked samples is nearly always noise, which gives the noise's density.
    between = ~marked[..., :-2] & ~marked[..., 2:]
    density = marked[..., 1:-1][between].mean() if between.any() else 0.0
    by_chance = np.less(np.random.default_rng(0).random(marked.shape, np.float32), density)
    return np.asarray(_group_sizes(marked) > 1.5 * _group_sizes(by_chance).max() + 2)


def _group_sizes(marked: Array) -> Array:
    """The size of each sample's group within its slice: in 3-D even sparse noise joins up."""
    within = min(marked.ndim - 1, 2)
    links = np.zeros((3,) * marked.ndim, bool)
    links[(1,) * (marked.ndim - within)] = scipy.ndimage.generate_binary_structure(within, 1)
    labels = scipy.ndimage.label(marked, links)[0]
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
