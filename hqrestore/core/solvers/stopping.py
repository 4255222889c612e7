"""When a stage ends."""

import math

import numpy as np

from hqrestore.core.objective import Objective
from hqrestore.core.solvers.iteration import Move
from hqrestore.core.solvers.settings import Solver

# Steps this small against the picture's own contrast leave it within about 0.01 dB of the limit.
_DEFAULT_CHANGE = 2e-4


class StoppingRule:
    """gradient: ‖∇J‖/√N < tolerance.  step: ‖Δx‖ < tolerance ‖y‖.
    change: ‖Δx‖ < tolerance ‖x − mean x‖ twice running, whatever the data's gain and offset.
    """

    def __init__(self, objective: Objective, solver: Solver) -> None:
        self.kind = "change" if solver.tolerance is None else solver.stop
        self._tolerance = _DEFAULT_CHANGE if solver.tolerance is None else solver.tolerance
        self._is_default, self._small_steps = solver.tolerance is None, 0
        self._data_norm = 0.0
        if self.kind == "step":
            data = [term.data for term in objective.terms if term.data is not None]
            self._data_norm = math.sqrt(sum(np.square(y, dtype=float).sum() for y in data))

    def met_at(self, gradient_norm: float) -> bool:
        return gradient_norm == 0 or (self.kind == "gradient" and gradient_norm < self._tolerance)

    def met_by(self, move: Move) -> bool:
        tolerance = self._tolerance * move.tolerance_factor
        if self.kind == "step":
            return move.step_norm < tolerance * self._data_norm
        if self._is_default:
            tolerance *= move.default_tolerance_factor
        # A constant picture has no contrast to measure against.
        small = move.step_norm <= tolerance * max(move.spread, 1e-6 * move.norm)
        self._small_steps = self._small_steps + 1 if small else 0
        return self.kind == "change" and self._small_steps >= 2


class Progress:
    """In exact arithmetic every step of descent lowers J. Counts the latest run of iterations that
    set a new low for neither J nor the gradient, which shows that rounding has taken over."""

    def __init__(self) -> None:
        self._value = self._gradient_norm = math.inf
        self.idle = 0

    def note(self, value: float, gradient_norm: float) -> None:
        better = value < self._value or gradient_norm < 0.99 * self._gradient_norm
        self.idle = 0 if better else self.idle + 1
        self._value = min(value, self._value)
        self._gradient_norm = min(gradient_norm, self._gradient_norm)
