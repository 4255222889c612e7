"""Preconditioning of priors that mix the channels."""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.solvers.preconditioners.base import Preconditioner
from hqrestore.core.terms import Workspace


class Rotated(Preconditioner):
    """Works along the mixing's eigenvectors, where the mixing is just a gain for each channel."""

    def __init__(self, inner: Preconditioner, eigenvectors: Array, x: Array) -> None:
        self._inner, self._eigenvectors, self._work = inner, eigenvectors, np.empty_like(x)

    def follow(self, terms: Sequence[Workspace]) -> None:
        self._inner.follow(terms)

    def apply(self, residual: Array, out: Array) -> None:
        vectors.mix_channels(self._eigenvectors.T, residual, self._work)
        self._inner.apply(self._work, out)
        vectors.mix_channels(self._eigenvectors, out, out)
