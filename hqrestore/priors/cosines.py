"""The dct prior, on the local energy of each cosine of a small block."""

from hqrestore.core.operators.bank import FilterBank
from hqrestore.core.operators.cosines import cosine_bank
from hqrestore.priors.pooled import PooledPrior
from hqrestore.problem import Problem


class CosinePrior(PooledPrior):
    slope_share = 0.24  # Its many filters each need only this much.

    def operator(self, problem: Problem) -> FilterBank:
        forward = problem.forward
        shape = forward.operator.input_shape
        return cosine_bank(shape, periodic=forward.periodic, spacing=forward.spacing)
