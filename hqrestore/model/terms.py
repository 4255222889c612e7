"""The data term and the priors, by name."""

import math
from dataclasses import dataclass, field

from hqrestore.core.objective import Objective
from hqrestore.core.operators import Gradient, Hessian, Identity, Operator, Wavelet
from hqrestore.core.operators.cosines import CosineBank
from hqrestore.core.potentials import Potential
from hqrestore.core.terms import Term
from hqrestore.core.terms.pooled import PooledTerm
from hqrestore.model.measurements import Measurement


@dataclass(frozen=True)
class Penalty:
    potential: Potential
    beta: float
    operator: str = "gradient"
    isotropic: bool = True
    wavelet: str = "db4"

    def term(self, measurement: Measurement) -> Term:
        if self.operator == "dct":
            shape, spacing = measurement.operator.input_shape, measurement.spacing
            bank = CosineBank(shape, periodic=measurement.periodic, spacing=spacing)
            return PooledTerm(bank, self.potential, self.beta)
        operator = self._operator(measurement)
        groups = 1 if self.isotropic else operator.components
        weights = None if self.operator == "wavelet" else measurement.prior_weights(groups)
        return Term(operator, self.potential, self.beta, weights=weights, isotropic=self.isotropic)

    def _operator(self, measurement: Measurement) -> Operator:
        shape = measurement.operator.input_shape
        if self.operator == "identity":
            return Identity(shape, multichannel=True)
        if self.operator == "wavelet":
            return Wavelet(shape, self.wavelet, multichannel=True)
        return {"gradient": Gradient, "hessian": Hessian}[self.operator](
            shape, periodic=measurement.periodic, spacing=measurement.spacing, multichannel=True
        )


@dataclass(frozen=True)
class Model:
    """Everything about an objective but the measurement, so that crops and tiles can share it."""

    priors: tuple[Penalty, ...]
    fidelity: Potential = field(default_factory=Potential)
    lower: float = -math.inf
    upper: float = math.inf

    def objective(self, measurement: Measurement) -> Objective:
        data_term = Term(
            measurement.operator, self.fidelity, data=measurement.data, weights=measurement.weights
        )
        priors = [prior.term(measurement) for prior in self.priors]
        return Objective([data_term, *priors], self.lower, self.upper)
