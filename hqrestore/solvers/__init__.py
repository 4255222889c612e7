"""Half-quadratic and truncated Newton iterations. Nothing here prints or touches a file."""

from hqrestore.solvers.continuation import Stage, solve, solve_stages
from hqrestore.solvers.results import Callback, Record, Solution, StopReason
from hqrestore.solvers.settings import Solver

__all__ = [
    "Callback",
    "Record",
    "Solution",
    "Solver",
    "Stage",
    "StopReason",
    "solve",
    "solve_stages",
]
