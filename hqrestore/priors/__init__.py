"""Priors: what pictures are like. docs/architecture.md shows how to add one."""

from hqrestore.priors.base import Penalty, Prior
from hqrestore.priors.cosines import CosinePrior
from hqrestore.priors.differences import GradientPrior, HessianPrior
from hqrestore.priors.learned import LearnedPrior
from hqrestore.priors.network import NetworkPrior
from hqrestore.priors.orthogonal import IdentityPrior, WaveletPrior
from hqrestore.priors.roughness import RoughnessPrior

__all__ = [
    "BY_NAME",
    "CosinePrior",
    "GradientPrior",
    "LearnedPrior",
    "NetworkPrior",
    "Penalty",
    "Prior",
    "RoughnessPrior",
]

BY_NAME: dict[str, type[Prior]] = {  # By prior.operator.
    "gradient": GradientPrior,
    "hessian": HessianPrior,
    "identity": IdentityPrior,
    "wavelet": WaveletPrior,
    "dct": CosinePrior,
    "learned": LearnedPrior,
    "network": NetworkPrior,
    "roughness": RoughnessPrior,
}
