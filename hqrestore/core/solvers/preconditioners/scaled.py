"""Preconditioning where all terms share one smooth pattern of weights, as under photon noise."""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.solvers.preconditioners.base import Preconditioner
from hqrestore.core.terms import Workspace


class Scaled(Preconditioner):
    """B is then near S B₀ S, with S² that pattern over its mean and B₀ the same everywhere."""

    def __init__(self, unscaled: Preconditioner, pattern: Array, x: Array) -> None:
        self._unscaled, self._work = unscaled, np.empty_like(x)
        self._inverse = np.sqrt(pattern.mean(dtype=float) / pattern).astype(x.dtype)

    def follow(self, terms: Sequence[Workspace]) -> None:
        self._unscaled.follow(terms)

    def apply(self, residual: Array, out: Array) -> None:
        np.multiply(residual, self._inverse, out=self._work)
        self._unscaled.apply(self._work, out)
        out *= self._inverse
