"""Linear operators on real n-dimensional arrays, one a file."""

from hqrestore.operators.base import Operator
from hqrestore.operators.channels import PerChannel
from hqrestore.operators.convolution import Convolution
from hqrestore.operators.differences import Gradient, Hessian
from hqrestore.operators.identity import Identity
from hqrestore.operators.matrix import Matrix
from hqrestore.operators.sampling import FourierSampling
from hqrestore.operators.wavelet import Wavelet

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
