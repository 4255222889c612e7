"""The dct prior, on the local energy of each cosine of a small block."""

import math

from hqrestore.arrays import Shape
from hqrestore.core.operators.bank import FilterBank
from hqrestore.core.operators.cosines import block_shape, cosine_bank
from hqrestore.core.terms import Term
from hqrestore.core.terms.pooled import PooledTerm
from hqrestore.priors.base import Prior
from hqrestore.problem import Problem


class CosinePrior(Prior):
    arrays, refines, weighs_chroma = 6, True, True
    slope_share = 0.24  # Its many filters each need only this much.

    def operator(self, problem: Problem) -> FilterBank:
        forward = problem.forward
        shape = forward.operator.input_shape
        return cosine_bank(shape, periodic=forward.periodic, spacing=forward.spacing)

    def term(self, problem: Problem) -> Term:
        return PooledTerm(
            self.operator(problem), self.potential, self.beta or 0.0, mixing=self.chroma
        )

    def slope_factor(self, shape: Shape) -> float:
        """Each sample lies in as many blocks as a block has samples, which is 16 in an image."""
        return 16 / math.prod(block_shape(shape[1:]))
