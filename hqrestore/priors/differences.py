"""Priors on first and second differences."""

from hqrestore.core.operators import Gradient, Hessian, Operator
from hqrestore.priors.base import Prior
from hqrestore.problem import Problem


class GradientPrior(Prior):
    """Favours flat areas and sharp edges."""

    differences: type[Gradient | Hessian] = Gradient

    def operator(self, problem: Problem) -> Operator:
        forward = problem.forward
        shape, periodic = forward.operator.input_shape, forward.periodic
        return self.differences(
            shape, periodic=periodic, spacing=forward.spacing, multichannel=True
        )


class HessianPrior(GradientPrior):
    """Favours even slopes, and so leaves no staircases."""

    differences, arrays = Hessian, 11
