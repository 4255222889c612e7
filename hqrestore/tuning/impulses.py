"""Finding the samples that impulse noise has hit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.potentials import Potential
from hqrestore.core.solvers import Solver, solve
from hqrestore.model import Blurred, Mixed, Model, Penalty
from hqrestore.tuning.noise import estimate_sigma
from hqrestore.tuning.request import NoiseModel

_ROUGH = Solver(stop="change", tolerance=5e-4, max_iterations=60)

# Rounds of TV-ℓ1 fitting: β, and the least residual that counts as a hit, as a share of white.
# Each can judge more finely than the last, the more so where blur has made the picture smooth.
_RANDOM_BLURRED = (0.2, 0.1), (0.03, 0.03), (0.01, 0.01), (0.003, 0.004)
_RANDOM_SHARP = (0.6, 0.2), (0.6, 0.12), (0.6, 0.07)
_EXTREME_BLURRED = ((0.02, 0.005),)
_EXTREME_SHARP = ((0.7, 0.1),)


def leave_out(measurement: Blurred | Mixed, noise: NoiseModel) -> tuple[Blurred | Mixed, int]:
    """The measurement with no weight on the samples found to be hit, and how many those are."""
    data, sharp = measurement.data, measurement.operator.pixelwise
    measured = np.ones(data.shape, bool) if measurement.weights is None else measurement.weights > 0
    span = noise.white - noise.black or 1.0
    if noise.kind == "salt-pepper":
        black, white = (
            measured & (abs(data - v) <= 1e-6 * span) for v in (noise.black, noise.white)
        )
        areas = _in_areas(black) | _in_areas(white)
        hit = (black | white) & ~areas
        if areas.any():  # Noise that touches a true area has joined it.
            hit |= _sift(
                measurement, areas, hit, _EXTREME_SHARP if sharp else _EXTREME_BLURRED, span
            )
    else:
        hit = _sift(
            measurement, measured, ~measured, _RANDOM_SHARP if sharp else _RANDOM_BLURRED, span
        )
    if not hit.any() or (hit == measured).all():
        return measurement, 0
    return _without(measurement, hit), int(np.count_nonzero(hit))


def _without(measurement: Blurred | Mixed, hit: Array) -> Blurred | Mixed:
    weights = 1 if measurement.weights is None else measurement.weights
    return replace(measurement, weights=(weights * ~hit).astype(measurement.data.dtype))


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
    measurement: Blurred | Mixed,
    suspect: Array,
    hit: Array,
    rounds: Sequence[tuple[float, float]],
    span: float,
) -> Array:
    """The suspects that lie far from a robust fit, which is redone without those last found."""
    x, sigma = None, 0.0
    for beta, tolerance in rounds:
        trusted, first = _without(measurement, hit), x is None
        x = trusted.observed() if x is None else x
        for width in (0.03, 0.003) if first else (0.003,):
            potential = Potential.of_width("hyperbolic", width * span)
            # Gaussian noise besides calls for more smoothing and a looser judgement.
            model = Model((Penalty(potential, max(beta, 4 * sigma / span)),), potential)
            x = solve(model.objective(trusted), x, _ROUGH).x
        misses = np.abs(measurement.operator.apply(x) - measurement.data)
        far = misses > max(tolerance * span, 3.5 * sigma)
        sigma = estimate_sigma(_without(measurement, suspect & far | hit & ~suspect))
        hit = suspect & (misses > max(tolerance * span, 3.5 * sigma))
    return hit
