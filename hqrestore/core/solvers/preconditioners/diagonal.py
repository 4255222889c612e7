"""Preconditioning where there is no blur: B's diagonal follows every pixel's own weights."""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.solvers.preconditioners.base import Preconditioner
from hqrestore.core.terms import Workspace

# A transform pair more than doubles an iteration's cost. It pays once the priors outweigh the
# data by this much, because smooth errors then fade slowly.
_STIFF = 200
_TOO_SMALL_TO_MATTER = 20_000


class Diagonal(Preconditioner):
    """diag(B)⁻¹, plus the transform where that pays. The first term is the data term.

    `mean_powers` are the diagonals of the terms' GᵀG: one number each, or one for each channel.
    """

    def __init__(self, x: Array, mean_powers: Sequence[Array], transform: Preconditioner) -> None:
        self._diagonal, self._mean_powers = np.empty_like(x), mean_powers
        self._transform, self._stiff = transform, False

    def follow(self, terms: Sequence[Workspace]) -> None:
        means = [t.mean_weight * power for t, power in zip(terms, self._mean_powers, strict=True)]
        sizes = [float(mean.mean()) for mean in means]
        # The floor keeps a pixel that no term weighs from dividing zero by zero.
        vectors.fill(self._diagonal, np.finfo(self._diagonal.dtype).eps ** 2 * sum(sizes) or 1)
        for term, mean in zip(terms, means, strict=True):
            if not term.add_diagonal(self._diagonal):
                self._diagonal += mean
        small = self._diagonal.size < _TOO_SMALL_TO_MATTER
        self._stiff = sum(sizes[1:]) > (1 if small else _STIFF) * sizes[0]
        if self._stiff:
            self._transform.follow(terms)

    def apply(self, residual: Array, out: Array) -> None:
        if self._stiff:
            self._transform.apply(residual, out)
        vectors.divide(residual, self._diagonal, 1 if self._stiff else 0, out)
