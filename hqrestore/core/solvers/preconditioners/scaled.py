"""Preconditioning where all terms share one smooth pattern of weights, as under photon noise."""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.solvers.preconditioners.base import Preconditioner
from hqrestore.core.terms import Workspace


class Scaled(Preconditioner):
    """B is then near S B₀ S, with S² that pattern over its mean and B₀ the same everywhere."""

    def __init__(self, even: Preconditioner, pattern: Array, like: Array) -> None:
        self._even, self._work = even, np.empty_like(like)
        self._inverse = np.sqrt(pattern.mean(dtype=float) / pattern).astype(like.dtype)

    def follow(self, terms: Sequence[Workspace]) -> None:
        self._even.follow(terms)

    def apply(self, residual: Array, out: Array) -> None:
        np.multiply(residual, self._inverse, out=self._work)
        self._even.apply(self._work, out)
        out *= self._inverse
