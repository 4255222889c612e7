"""Half-quadratic and truncated Newton iterations. Nothing here prints or touches a file."""

from hqrestore.core.solvers.continuation import solve, solve_stages
from hqrestore.core.solvers.results import Record, Solution, StopReason
from hqrestore.core.solvers.settings import Solver

__all__ = ["Record", "Solution", "Solver", "StopReason", "solve", "solve_stages"]
