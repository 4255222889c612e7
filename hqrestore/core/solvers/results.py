"""What a solve gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from hqrestore.arrays import Array


class Record(NamedTuple):
    """One outer iteration. Each stage begins with a record of its starting point, with no step."""

    stage: int
    iteration: int  # Counted through all stages.
    objective: float
    gradient_norm: float  # ‖∇J‖/√N, without the entries that a bound holds.
    step_norm: float
    cg_iterations: int
    step_size: float
    seconds: float  # Since the solve began, without the time spent in the callback.


# Called with each record and a read-only view of x. Returning True stops the solve.
Callback = Callable[[Record, Array], bool | None]


class StopReason(StrEnum):
    CONVERGED = "converged"
    SCHEDULE = "schedule"
    MAX_ITERATIONS = "max-iterations"
    ROUNDING = "rounding"
    INTERRUPTED = "interrupted"

    @property
    def message(self) -> str:
        return {
            "converged": "the stopping rule was met",
            "schedule": "the schedule's iterations were all run",
            "max-iterations": "the iteration limit came first: raise solver.max_iterations, "
            "or give the potential a wider parabola with alpha",
            "rounding": "rounding errors stopped progress before the tolerance was met: "
            'raise solver.tolerance, or set solver.precision = "float64"',
            "interrupted": "the solve was interrupted",
        }[self]


@dataclass(frozen=True, eq=False)
class Solution:
    x: Array
    stop_reason: StopReason
    history: tuple[Record, ...]
    methods: tuple[str, ...] = ()  # The methods that were used: a form, "splitting" or "l-bfgs".

    @property
    def converged(self) -> bool:
        return self.stop_reason is StopReason.CONVERGED

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration

    @property
    def cg_iterations(self) -> int:
        return sum(record.cg_iterations for record in self.history)

    @property
    def objective(self) -> float:
        return self.history[-1].objective

    @property
    def seconds(self) -> float:
        return self.history[-1].seconds
