"""Linear operators on real n-dimensional arrays, one a file."""

from hqrestore.core.operators.base import Operator
from hqrestore.core.operators.channels import PerChannel
from hqrestore.core.operators.convolution import Convolution
from hqrestore.core.operators.differences import Gradient, Hessian
from hqrestore.core.operators.identity import Identity
from hqrestore.core.operators.matrix import Matrix
from hqrestore.core.operators.sampling import FourierSampling
from hqrestore.core.operators.wavelet import Wavelet

__all__ = [
    "Convolution",
    "FourierSampling",
    "Gradient",
    "Hessian",
    "Identity",
    "Matrix",
    "Operator",
    "PerChannel",
    "Wavelet",
]
