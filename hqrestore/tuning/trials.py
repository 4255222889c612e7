"""Trial solves over a range of weights, and what their residuals tell."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import fft

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import for_each
from hqrestore.core.solvers import Solver, solve
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning.constants import (
    BLURRED_PROBE_SIZE,
    PROBE_SIZE,
    TRIAL_CHANGES,
    TRIAL_ITERATIONS,
    TRIAL_WORK,
)
from hqrestore.tuning.ghosts import Ghosts


class _Fit(NamedTuple):
    x: Array
    residual: Array  # In units where every sample's noise is alike.


class Trials:
    """Restores `parts` with `stage_at(octave)`, where each octave doubles beta.

    Each is solved once, from the result of the nearest one.
    """

    def __init__(
        self,
        parts: Sequence[Problem],
        stage_at: Callable[[int], Stage],
        sigma: float,
        contrast: float,
    ) -> None:
        self._parts, self._stage_at, self._sigma, self._contrast = parts, stage_at, sigma, contrast
        self._roots = [
            np.ones_like(part.data) if part.weights is None else np.sqrt(part.weights)
            for part in parts
        ]
        self._count = sum(int(np.count_nonzero(root)) for root in self._roots)
        random, signs = np.random.default_rng(0), np.array([-1, 1], np.float32)
        self._probes = [p.noise.correlate(random.choice(signs, p.data.shape)) for p in parts]
        self._fits: dict[int, list[_Fit]] = {}
        self._responses: dict[int, list[Array]] = {}
        self._freedoms: dict[int, float] = {}

    def misfit(self, octave: int) -> float:
        """The mean square of the residual."""
        squares = (np.square(fit.residual, dtype=float).sum() for fit in self._fit(octave))
        return float(sum(squares)) / self._count

    def colour(self, octave: int) -> float:
        """mean(P²)/mean(P)² for the residual's power spectrum P. It is least for white noise."""
        peaked = flat = 0.0
        for fit in self._fit(octave):
            axes = tuple(range(1, fit.residual.ndim))
            power = np.abs(fft.rfftn(fit.residual.astype(float), axes=axes, norm="ortho")) ** 2
            peaked += np.mean(power**2, axis=axes).sum()
            flat += np.square(power.mean(axis=axes)).sum()
        return peaked / flat if flat else 1.0

    def impossible(self, octave: int) -> bool:
        """Whether data that are not negative gave a picture far below zero. A wrong PSF with no
        zeros in its spectrum can fit any data that way, and no residual would show it."""
        for part, fit in zip(self._parts, self._fit(octave), strict=True):
            darkest = np.quantile(part.forward.frame(fit.x), 0.001)
            if darkest < -self._contrast / 2 and part.data.min() > -5 * self._sigma:
                return True
        return False

    def ghosts(self, octave: int) -> float:
        """Above 1 if the result has echoes of edges where the data are flat. It needs a blur."""
        return self._ghosts.height([fit.x for fit in self._fit(octave)])

    @cached_property
    def _ghosts(self) -> Ghosts:
        return Ghosts(self._parts, self._sigma, self._contrast)

    def degrees_of_freedom(self, octave: int) -> float:
        """The mean of ∂(Ax)ᵢ/∂yᵢ: the share of the noise that the fit follows. It is measured by
        shaking the data with a random probe, as in Ramani, Blu and Unser's Monte-Carlo SURE."""
        if octave not in self._freedoms:
            share = BLURRED_PROBE_SIZE if self._parts[0].forward.blurs else PROBE_SIZE
            size, fits = share * self._noise(octave), self._fit(octave)
            earlier = self._responses.get(_nearest(self._responses, octave))

            def respond(k: int) -> tuple[Array, float]:
                part, root, probe, x = self._parts[k], self._roots[k], self._probes[k], fits[k].x
                shake = np.divide(size * probe, root, out=np.zeros_like(root), where=root > 0)
                start = x + size * earlier[k] if earlier else x
                shaken = self._solve(replace(part, data=part.data + shake), octave, start)
                response = (shaken - x) / size
                followed = root * probe * part.forward.operator.apply(response)
                return response, float(followed.sum(dtype=float))

            answers = for_each(respond, range(len(fits)), self._count)
            self._responses[octave] = [response for response, _ in answers]
            total = sum(followed for _, followed in answers)
            self._freedoms[octave] = min(max(total / self._count, 0.0), 1 - 1e-4)
        return self._freedoms[octave]

    def nearest_probed(self, octave: float) -> int:
        """The nearest octave whose degrees of freedom are known, so that it costs no new solve."""
        return _nearest(self._responses, round(octave))

    def _fit(self, octave: int) -> list[_Fit]:
        if octave not in self._fits:
            earlier = self._fits.get(_nearest(self._fits, octave))

            def fit(k: int) -> _Fit:
                part = self._parts[k]
                x = self._solve(part, octave, earlier[k].x if earlier else part.start())
                return _Fit(x, self._roots[k] * part.residual(x))

            self._fits[octave] = for_each(fit, range(len(self._parts)), self._count)
        return self._fits[octave]

    def _noise(self, octave: int) -> float:
        """Sigma, or the nearest octave's residual if that shows more."""
        shown = math.sqrt(self.misfit(_nearest(self._fits, octave))) if self._fits else 0.0
        return max(self._sigma, shown)

    def _solve(self, part: Problem, octave: int, start: Array) -> Array:
        """Until the steps are about a fiftieth of the noise."""
        spread = max(float(start.std()), 1e-3 * self._contrast)
        change = float(np.clip(self._noise(octave) / (50 * spread), *TRIAL_CHANGES))
        most = int(np.clip(TRIAL_WORK // start.size, *TRIAL_ITERATIONS))
        solver = Solver(stop="change", tolerance=change, max_iterations=most)
        return solve(self._stage_at(octave).objective(part), start, solver).x


def _nearest(done: dict[int, list[_Fit]] | dict[int, list[Array]], octave: int) -> int:
    return min(done, key=lambda other: abs(other - octave), default=octave)
