"""Edge-preserving restoration by half-quadratic minimisation.

The names in `__all__` are the public API. Submodules are private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hqrestore.errors import InputError, RunError
from hqrestore.version import __version__ as __version__

if TYPE_CHECKING:
    from hqrestore.api import restore, run
    from hqrestore.core.objective import Objective
    from hqrestore.core.operators import (
        Convolution,
        FourierSampling,
        Gradient,
        Hessian,
        Identity,
        Matrix,
    )
    from hqrestore.core.potentials import Potential
    from hqrestore.core.solvers import Record, Solution, Solver, StopReason, solve
    from hqrestore.core.terms import Term
    from hqrestore.pipeline import Result

__all__ = [
    "Convolution",
    "FourierSampling",
    "Gradient",
    "Hessian",
    "Identity",
    "InputError",
    "Matrix",
    "Objective",
    "Potential",
    "Record",
    "Result",
    "RunError",
    "Solution",
    "Solver",
    "StopReason",
    "Term",
    "restore",
    "run",
    "solve",
]

_ROOMS = (
    "core.potentials",
    "core.operators",
    "core.terms",
    "core.objective",
    "core.solvers",
    "api",
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `hqrestore --help` loads no numerical library."""
    if name in __all__:
        for room in _ROOMS:
            if hasattr(module := import_module(f"hqrestore.{room}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'hqrestore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
