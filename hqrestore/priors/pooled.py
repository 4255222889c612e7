"""What the dct and learned priors share."""

from abc import abstractmethod

from hqrestore.core.operators.bank import FilterBank
from hqrestore.core.terms import Term
from hqrestore.core.terms.pooled import PooledTerm
from hqrestore.priors.base import Prior
from hqrestore.problem import Problem


class PooledPrior(Prior):
    """A potential on the local energies of a bank of filters. See `PooledTerm`."""

    arrays = 6

    @abstractmethod
    def operator(self, problem: Problem) -> FilterBank: ...

    def term(self, problem: Problem) -> Term:
        bank, weights = self.operator(problem), problem.smoothing
        if weights is not None:
            weights = problem.forward.extend(weights[None])[0]
        return PooledTerm(bank, self.potential, self.beta or 0.0, weights, self.chroma)
