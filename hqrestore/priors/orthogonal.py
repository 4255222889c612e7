"""Priors on the pixels themselves, and on their wavelet coefficients."""

from dataclasses import dataclass

from hqrestore.core.operators import Identity, Operator, Wavelet
from hqrestore.priors.base import Prior
from hqrestore.problem import Problem


class IdentityPrior(Prior):
    def operator(self, problem: Problem) -> Operator:
        return Identity(problem.forward.operator.input_shape, multichannel=True)


@dataclass(frozen=True, kw_only=True)
class WaveletPrior(Prior):
    wavelet: str = "db4"

    reach, arrays = None, 5

    def operator(self, problem: Problem) -> Operator:
        return Wavelet(problem.forward.operator.input_shape, self.wavelet, multichannel=True)
