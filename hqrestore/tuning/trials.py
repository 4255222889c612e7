"""Trial solves over a range of weights, and what their residuals tell."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import for_each
from hqrestore.core.solvers import Solver, solve
from hqrestore.noise.spectrum import Spectrum
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning.constants import (
    BLURRED_PROBE_SIZE,
    PROBE_SIZE,
    TRIAL_CHANGES,
    TRIAL_ITERATIONS,
    TRIAL_WORK,
)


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
        spectrum: Spectrum | None,
        contrast: float,
    ) -> None:
        self._parts, self._stage_at, self._sigma, self._contrast = parts, stage_at, sigma, contrast
        self._spectrum = spectrum
        self._roots = [
            np.ones_like(part.data) if part.weights is None else np.sqrt(part.weights)
            for part in parts
        ]
        self._count = sum(int(np.count_nonzero(root)) for root in self._roots)
        random, signs = np.random.default_rng(0), np.array([-1, 1], np.float32)
        self._probes = [random.choice(signs, part.data.shape) for part in parts]
        if spectrum is not None:
            self._probes = [spectrum.correlate(probe) for probe in self._probes]
        self._fits: dict[int, list[_Fit]] = {}
        self._responses: dict[int, list[Array]] = {}
        self._freedoms: dict[int, float] = {}

    def misfit(self, octave: int) -> float:
        """The mean square of the residual."""
        squares = (np.square(fit.residual, dtype=float).sum() for fit in self._fit(octave))
        return float(sum(squares)) / self._count

    def residuals(self, octave: int) -> list[Array]:
        return [fit.residual for fit in self._fit(octave)]

    def like_noise(self) -> Array:
        """Shaped like a residual, with the power that noise would have at each frequency."""
        points = np.zeros_like(self._parts[0].data)
        for number, channel in enumerate(points):  # In different places, so they are unrelated.
            channel.flat[number * channel.size // (len(points) + 1)] = self._sigma
        points *= math.sqrt(self._count / len(self._parts) / len(points))
        return points if self._spectrum is None else self._spectrum.correlate(points)

    def results(self, octave: int) -> list[Array]:
        return [fit.x for fit in self._fit(octave)]

    def degrees_of_freedom(self, octave: int) -> float:
        """The mean of ∂(Ax)ᵢ/∂yᵢ: the share of the noise that the fit follows. It is measured by
        shaking the data with a random probe, as in Ramani, Blu and Unser's Monte-Carlo SURE."""
        if octave not in self._freedoms:
            share = BLURRED_PROBE_SIZE if self._parts[0].is_blurred else PROBE_SIZE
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

    def _fit(self, octave: int) -> list[_Fit]:
        if octave not in self._fits:
            earlier = self._fits.get(_nearest(self._fits, octave))

            def fit(k: int) -> _Fit:
                part = self._parts[k]
                x = self._solve(part, octave, earlier[k].x if earlier else part.start())
                return _Fit(x, part.noise.residual(part, x))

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
