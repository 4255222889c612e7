"""What the user fixed and left open, and the plan that tuning makes of it. All in solver units."""

import math
from dataclasses import dataclass, field, replace

from hqrestore.core.objective import Objective
from hqrestore.core.solvers import Solver
from hqrestore.model import Measurement, Model


@dataclass(frozen=True)
class TermRequest:
    """A prior or the data term. None means: choose it."""

    potential: str | None = None
    p: float = 1.0
    alpha: float | None = None
    beta: float | None = None
    operator: str = "gradient"
    isotropic: bool = True
    wavelet: str = "db4"


@dataclass(frozen=True)
class NoiseModel:
    """What is known of the noise. None means: estimate it."""

    kind: str = "gaussian"
    sigma: float | None = None
    gain: float | None = None  # Of one photon.
    offset: float | None = None  # The level of no light.
    black: float = 0.0  # The levels of pepper and salt.
    white: float = 1.0
    saturation: float | None = math.inf  # Data at this level say only "at least this much".
    typical_sigma: float | None = None  # Under photon noise, that of a sample of weight 1.


@dataclass(frozen=True)
class Request:
    priors: tuple[TermRequest, ...] = (TermRequest(),)
    fidelity: TermRequest | None = None
    noise: NoiseModel = field(default_factory=NoiseModel)
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True)
class Step:
    """A `Stage` that is not yet tied to a measurement."""

    model: Model
    iterations: int | None = None
    cg_iterations: int | None = None
    change: float | None = None

    def stage(self, measurement: Measurement, solver: Solver) -> tuple[Objective, Solver]:
        if self.iterations is not None:
            solver = replace(solver, max_iterations=self.iterations)
        if self.cg_iterations is not None:
            solver = replace(solver, max_cg_iterations=self.cg_iterations)
        if self.change is not None:
            solver = replace(solver, stop="change", tolerance=self.change)
        return self.model.objective(measurement), solver


@dataclass(frozen=True)
class Plan:
    """Steps to run in turn from `Measurement.observed()`, and the noise as given or estimated."""

    steps: tuple[Step, ...]
    noise: NoiseModel

    @property
    def model(self) -> Model:
        """The last step's, whose priors are those of the request, in its order."""
        return self.steps[-1].model
