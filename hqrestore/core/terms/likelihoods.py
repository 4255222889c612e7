"""Data terms for clipped samples and for photon counts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.core.kernels.likelihoods import weigh_one_sided, weigh_poisson
from hqrestore.core.operators import Operator
from hqrestore.core.terms.definition import checked_array
from hqrestore.core.terms.general import GeneralWorkspace
from hqrestore.core.terms.term import Term
from hqrestore.core.terms.workspace import Curvature, Workspace
from hqrestore.errors import InputError


class _SampleTerm(Term):
    """A term whose cost is a sum over single samples of the data."""

    @property
    def layout(self) -> tuple[int, int, int]:
        return 1, 1, math.prod(self.operator.output_shape)


class OneSidedTerm(_SampleTerm):
    """Σ weights (A x − data)². Where `clipped`, only a prediction below the datum costs."""

    def __init__(
        self,
        operator: Operator,
        *,
        data: ArrayLike,
        clipped: ArrayLike,
        weights: ArrayLike | None = None,
    ) -> None:
        super().__init__(operator, data=data, weights=weights)
        self.clipped = checked_array("clipped", clipped, self.layout[2]) != 0

    def workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        return _SampleWorkspace(self, dtype, curvature, weigh_one_sided, self.clipped.ravel())


class PoissonTerm(_SampleTerm):
    """The shifted-Poisson deviance, β Σ weights · 2 (λ − n − n log(λ/n)).

    λ = (A x − offset)/gain + (read_noise/gain)² is the expected count, and n the same for the
    data, but no less than 0. Near its minimum a sample costs β (A x − data)² over its variance.
    Below `floor` photons the cost goes on as a parabola of curvature 2 max(n, floor)/floor².
    Where `clipped`, only λ below n costs.

    A parabola that lay above this cost everywhere would allow only tiny steps. The majorant
    therefore holds until an expected count has halved, and the solver checks each step.
    """

    local_majorant = True

    def __init__(
        self,
        operator: Operator,
        *,
        data: ArrayLike,
        weights: ArrayLike | None = None,
        clipped: ArrayLike | None = None,
        gain: float = 1.0,
        offset: float = 0.0,
        read_noise: float = 0.0,
        beta: float = 1.0,
        floor: float = 0.1,
    ) -> None:
        super().__init__(operator, beta=beta, data=data, weights=weights)
        if not (gain > 0 and floor > 0 and math.isfinite(gain + offset + read_noise)):
            raise InputError("a Poisson term needs finite numbers, and a positive gain and floor")
        self.gain, self.floor = float(gain), float(floor)
        self.zero_level = float(offset - read_noise**2 / gain)  # The value of A x at which λ = 0.
        self.clipped = np.zeros(0, bool)
        if clipped is not None:
            self.clipped = checked_array("clipped", clipped, self.layout[2]).ravel() != 0

    def workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        counts = (np.asarray(self.data, dtype).ravel() - self.zero_level) / self.gain
        parameters = counts, self.clipped, self.gain, self.floor
        return _SampleWorkspace(self, dtype, curvature, weigh_poisson, *parameters)


class _SampleWorkspace(GeneralWorkspace):
    def __init__(
        self,
        term: Term,
        dtype: np.dtype[Any],
        curvature: Curvature,
        kernel: Callable[..., None],
        *parameters: Any,
    ) -> None:
        super().__init__(term, dtype, curvature)
        self._call, self._newton = (kernel, parameters), curvature.newton
        if curvature.newton and self._majorant is self._weights:
            self._majorant = np.empty_like(self._weights)

    def _weigh(self) -> float:
        kernel, parameters = self._call
        passes = [(False, self._majorant), (True, self._weights)]
        for newton, curvatures in passes[: 1 + self._newton]:
            arrays = map(np.ravel, (self._values, self._given, curvatures, self._work))
            cost, weight = self._sum(kernel, 2, *parameters, newton, self._beta, *arrays)
        self.mean_weight = weight / self._weights.size
        return cost
