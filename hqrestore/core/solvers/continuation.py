"""The outer loop, over one objective or a sequence of ever sharper ones."""

import math
import time
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array
from hqrestore.core.objective import Objective
from hqrestore.core.solvers.emission import Emission, is_emission
from hqrestore.core.solvers.iteration import Iteration, Move
from hqrestore.core.solvers.results import Callback, Record, Solution, StopReason
from hqrestore.core.solvers.settings import Solver
from hqrestore.core.solvers.splitting import Splitting, splitting_pays
from hqrestore.core.solvers.stopping import Progress, StoppingRule
from hqrestore.errors import InputError, RunError

# Iterations without progress. The splitting is allowed more, since it does not always lower J.
_IDLE_BEFORE_DESCENT, _IDLE_BEFORE_FLOAT64, _IDLE_BEFORE_GIVING_UP = 30, 3, 40
_NO_MOVE = Move(0.0, 0.0, 0, 0.0, 0.0)
_State = Iteration | Splitting | Emission


def solve(
    objective: Objective,
    start: ArrayLike | None = None,
    solver: Solver | None = None,
    *,
    callback: Callback | None = None,
) -> Solution:
    """Minimise the objective from `start`, zeros by default. The caller's arrays are not changed.

    `callback(record, x)` is called after each iteration; if it returns True the solve stops.
    """
    return solve_stages([(objective, solver or Solver())], start, callback=callback)


def solve_stages(
    stages: Iterable[tuple[Objective, Solver]],
    start: ArrayLike | None = None,
    *,
    callback: Callback | None = None,
) -> Solution:
    """Like `solve`, for each stage in turn from the result of the one before.

    A stage is taken from `stages` only when its turn comes. The stop reason is the last stage's.
    """
    log, methods = _Log(callback), []
    x = None if start is None else np.asarray(start)
    del start  # It can then be freed once x is a copy of it.
    if x is not None and not np.isfinite(x).all():
        raise InputError("the starting point holds NaN or infinite values")
    for objective, solver in stages:
        x = np.zeros(objective.shape, np.float32) if x is None else x
        precision = _precision(objective, x, solver)
        if log.stage == 0:
            x = objective.point(x, precision)
        x = x.astype(np.promote_types(x.dtype, precision), copy=False)
        log.stage += 1
        methods.append(method := method_for(objective, solver))
        x, reason = _descend(objective, x, solver, method, log)
        if reason is StopReason.INTERRUPTED:
            break
    if x is None or log.stage == 0:
        raise InputError("a solve needs at least one stage")
    return Solution(x, reason, tuple(log.records), tuple(dict.fromkeys(methods)))


def method_for(objective: Objective, solver: Solver) -> str:
    """The one place where a solver is chosen. It follows from the objective's structure."""
    if is_emission(objective):
        return "l-bfgs"
    return "splitting" if splitting_pays(objective, solver) else solver.form_for(objective)


def _precision(objective: Objective, x: Array, solver: Solver) -> type[np.floating]:
    """float32 must resolve the narrowest potential, and hold the squares of the values."""
    if solver.precision != "auto":
        return np.float32 if solver.precision == "float32" else np.float64
    arrays = [x, *(term.data for term in objective.terms if term.data is not None)]
    size = max(max(float(array.max()), -float(array.min())) for array in arrays)
    narrowest = min(term.potential.width for term in objective.terms)
    heaviest = max(term.beta for term in objective.terms)
    return np.float32 if 1e-6 < size < min(1e8, 2e5 * narrowest) and heaviest < 1e8 else np.float64


class _Log:
    def __init__(self, callback: Callback | None) -> None:
        self.records: list[Record] = []
        self.stage = self.iteration = 0
        self._callback, self._began = callback, time.perf_counter()

    def add(self, state: _State, move: Move) -> bool:
        """Record the state. True if the callback asks to stop."""
        if not math.isfinite(state.value + state.gradient_norm):
            raise RunError(
                f"the solve diverged at iteration {self.iteration}: the objective is no longer "
                f"finite in {state.x.dtype}. The data, operator, beta or alpha are too extreme: "
                'check them, set input.scale, or set solver.precision = "float64"'
            )
        now = time.perf_counter()
        figures = state.value, state.gradient_norm, move.step_norm, move.cg_iterations
        record = Record(self.stage, self.iteration, *figures, move.step_size, now - self._began)
        self.records.append(record)
        if self._callback is None:
            return False
        view = state.x.view()
        view.flags.writeable = False
        stop = self._callback(record, view)
        self._began += time.perf_counter() - now
        return bool(stop)


def _descend(
    objective: Objective, x: Array, solver: Solver, method: str, log: _Log
) -> tuple[Array, StopReason]:
    """Iterate one stage. If the splitting stalls, descent takes over. With automatic precision,
    descent continues in float64 if it stalls in float32."""
    stalled = StopReason.CONVERGED if solver.tolerance is None else StopReason.ROUNDING
    with np.errstate(all="ignore"):  # `_Log.add` reports an overflow, with its cause.
        state, rule = _first_state(objective, x, solver, method), StoppingRule(objective, solver)
        progress, first = Progress(), log.iteration
        interrupted = log.add(state, _NO_MOVE)
        while not interrupted:
            if rule.met_at(state.gradient_norm):
                return state.x, StopReason.CONVERGED
            if log.iteration == first + solver.max_iterations:
                return state.x, StopReason.MAX_ITERATIONS
            if (move := state.move()) is None:
                return state.x, stalled
            settled = rule.met_by(move)
            if isinstance(state, Splitting):
                # Descent computes the true gradient, and the true J under bounds, so it finishes.
                ending = rule.met_at(state.gradient_norm) or (settled and objective.bounded)
                patience = max(_IDLE_BEFORE_DESCENT, (log.iteration - first) // 2)
                if ending or progress.idle >= patience:
                    del state
                    state, progress = Iteration(objective, x, solver), Progress()
            elif isinstance(state, Iteration) and rule.met_at(state.gradient_norm):
                state.evaluate()  # The running G x has drifted, so check the rule on x itself.
            log.iteration += 1
            interrupted = log.add(state, move)
            if settled and not interrupted:
                return state.x, StopReason.CONVERGED
            if isinstance(state, Splitting):
                progress.note(math.inf, move.step_norm)  # J may rise, but the steps must shrink.
            elif isinstance(state, Iteration):
                progress.note(state.value, state.gradient_norm)
                promotable = solver.precision == "auto" and state.x.dtype == np.float32
                if promotable and progress.idle >= _IDLE_BEFORE_FLOAT64:
                    x = state.x.astype(np.float64)
                    del state
                    state, progress = Iteration(objective, x, solver), Progress()
                elif progress.idle >= _IDLE_BEFORE_GIVING_UP:
                    return state.x, stalled
    return state.x, StopReason.INTERRUPTED


def _first_state(objective: Objective, x: Array, solver: Solver, method: str) -> _State:
    if method == "l-bfgs":
        # It cannot change its precision later, because z cannot be recovered from x.
        needs_float64 = solver.precision == "auto" and solver.tolerance is not None
        return Emission(objective, x.astype(np.float64) if needs_float64 else x)
    return Splitting(objective, x) if method == "splitting" else Iteration(objective, x, solver)
