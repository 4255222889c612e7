"""The iteration for a Poisson term and a roughness term: L-BFGS on u = √z.

The square keeps the scene above its background without a constraint. A gradient step in u is the
step of Richardson and Lucy, in which bright places move fast, and the prior is quadratic in u.
"""

import math
from collections import deque
from statistics import fmean

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import photons, vectors
from hqrestore.core.kernels.threads import in_parts, sum_in_parts
from hqrestore.core.objective import Objective
from hqrestore.core.solvers.iteration import Move
from hqrestore.core.solvers.lbfgs import History
from hqrestore.core.terms.likelihoods import PoissonTerm
from hqrestore.core.terms.roughness import RoughnessTerm, blobs
from hqrestore.errors import InputError

# Factors on the default tolerance: shorter steps no longer change the picture visibly. A sketch has
# already settled the haze, which converges most slowly, so a solve from one can stop sooner.
_TOLERANCE_FACTOR, _AFTER_A_SKETCH = 40.0, 55.0
_HAZE = 0.1  # This share of the start's mean is added everywhere, since a zero cannot grow.
# Added to the curvature. Without it, steps in the barely measured margin would be far too long.
_DAMPING = 0.5
_LAST = 6  # Step lengths vary widely, so the default rule judges the mean of this many.
_SHRINKING, _MOST_TRIES = 0.3, 12  # A step that does not lower J is shortened and tried again.


def is_emission(objective: Objective) -> bool:
    return any(isinstance(term, RoughnessTerm) for term in objective.terms)


class Emission:
    """Moves x in place, and never raises J. The norms of the gradient and of a move are
    those of u, in which faint things count as well as bright ones."""

    def __init__(self, objective: Objective, x: Array) -> None:
        data, prior, is_pair = objective.terms[0], objective.terms[-1], len(objective.terms) == 2
        if not (is_pair and isinstance(data, PoissonTerm) and isinstance(prior, RoughnessTerm)):
            raise InputError("a roughness term must follow a Poisson term, with no other term")
        if objective.upper < math.inf:
            raise InputError("a roughness term takes no upper bound")
        self.x, self._data, self._prior = x, data, prior
        self._floor = max(prior.background, objective.lower)
        shape, dtype = data.operator.output_shape, x.dtype
        self._counts = self._in_photons(np.asarray(data.data, dtype), 0)
        self._dark = self._in_photons(data.operator.apply(np.full_like(x, self._floor)), 1e-4)
        self._weights = np.full(shape, 2 * data.beta, dtype)
        self._weights *= 1 if data.weights is None else data.weights.reshape(shape)
        self._light, self._history = vectors.zeros(shape, dtype), History(x.size, dtype)
        blanks = (vectors.zeros(x.shape, dtype) for _ in range(6))
        self._root, self._before, self._direction, self._work, self._bent, self._slope = blanks

        # The curvature in u is at most 4 Aᵀ weights from the data. The prior's diagonal adds to it.
        self._visibility = np.maximum(data.operator.adjoint(self._weights), 0)
        self._most_visible = float(self._visibility.max()) or 1.0
        self._seen = float(self._visibility.sum(dtype=float)) or 1.0
        self._smoothing = np.ones(x.shape[1:], dtype) * prior.smoothing.astype(dtype)
        bending = 8 * prior.beta * sum(prior.stiffness) ** 2 * self._smoothing
        self._scale = 1 / np.sqrt(4 * self._visibility + (bending + _DAMPING * self._most_visible))

        if (z := prior.sketch) is None:
            smooth = blobs(x.shape, [1.0] * (x.ndim - 1), periodic=prior.periodic)
            z = np.maximum(smooth.apply(x - self._floor), 0) / data.gain
            z = (z + _HAZE * max(float(z.mean()), 1e-6)) / (1 + _HAZE)
        np.sqrt(z, out=self._before)
        self._factor = _TOLERANCE_FACTOR if prior.sketch is None else _AFTER_A_SKETCH
        # The first steps from a sketch are short only because their scale is not yet known.
        self._steps = deque([] if prior.sketch is None else [math.inf] * _LAST, _LAST)
        self.value = self._value_at(0)
        self._update_gradient()

    def move(self) -> Move | None:
        """Returns None if rounding leaves no step that lowers J."""
        self._root, self._before = self._before, self._root
        self._history.direction(self._direction)
        for size in _SHRINKING ** np.arange(_MOST_TRIES):
            if (value := self._value_at(size)) < self.value:
                break
        else:
            vectors.fill(self._direction, 0)
            self._value_at(0)
            had_history = len(self._history) > 0
            self._history.clear()
            return self.move() if had_history else None
        self.value, (moved, total, energy) = value, self._update_gradient()
        self._history.add()
        # The norms hardly count the margin, which the data hardly see and which is slow to settle.
        squares = moved, energy, max(energy - total**2 / self._seen, 0)
        step, norm, spread = (math.sqrt(s / self._most_visible) for s in squares)
        self._steps.append(step)
        factor = self._factor * step / (fmean(self._steps) or 1)
        return Move(step, float(size), 0, norm, spread, factor)

    def _in_photons(self, values: Array, least: float) -> Array:
        counts = (values.ravel() - self._data.zero_level) / self._data.gain
        return np.asarray(np.maximum(counts, least))

    def _value_at(self, size: float) -> float:
        """Step from `_before`, and set x, L u, and in `_light` the data's derivative."""
        data, light, count = self._data, self._light.reshape(-1), self.x.size
        arrays = map(np.ravel, (self._direction, self._scale, self._before, self._root, self._work))
        in_parts(photons.step_root, count, count, float(size), data.gain, *arrays)
        self._prior.operator.forward_into(self._work, self.x)
        data.operator.forward_into(self.x, self._light)
        self.x += self._floor
        known = self._counts, self._dark, self._weights.reshape(-1), data.clipped, data.gain
        blocks, effort = vectors.blocks(light.size), 8 * light.size  # Logarithms are slow.
        misfit: float = sum_in_parts(photons.deviance, (blocks,), effort, *known, light)
        roughness = self._prior.laplacian(self._root, self._bent, self._smoothing)
        return misfit + self._prior.beta * roughness

    def _update_gradient(self) -> list[float]:
        """After `_value_at`. Returns the weighted sums of u's squared step, of u and of u²."""
        vectors.fill(self._work, 0)
        self._data.operator.add_adjoint(self._light, self._work)
        self._prior.operator.forward_into(self._work, self._slope)
        self._prior.laplacian(self._bent, self._work)
        known = self._slope, self._work, self._scale, self._visibility, self._before, self._root
        step, change = self._history.next_pair()
        arguments = self._prior.beta, *map(np.ravel, known), step, self._history.gradient, change
        shape = 4, vectors.blocks(step.size)
        steepness, *rest = sum_in_parts(photons.root_gradient, shape, step.size, *arguments)
        self.gradient_norm = math.sqrt(steepness / step.size)
        return list(rest)
