"""Truncated preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors

Map = Callable[[Array, Array], None]  # Writes its result to its second argument.


class TruncatedPCG:
    """Solves B d = b roughly, from d = 0. Every iterate has d·b = d·Bd > 0, so for b = ∇J any
    truncation makes −d a descent direction."""

    def __init__(self, x: Array, eta: float, most_steps: int) -> None:
        self._eta, self._most_steps = eta, most_steps
        blanks = (vectors.zeros(x.shape, x.dtype) for _ in range(3))
        self._residual, self._search, self._work = blanks

    def solve(self, product: Map, precondition: Map, b: Array, d: Array) -> int:
        """Stop when ‖r‖ < eta ‖b‖. Returns the number of steps."""
        residual, search, work = self._residual, self._search, self._work
        vectors.copy(b, residual)
        goal = self._eta**2 * vectors.dot(b, b)
        previous = np.inf
        for step in range(self._most_steps):
            precondition(residual, work)
            energy = vectors.dot(residual, work)
            vectors.mix(1, work, energy / previous, search)
            product(search, work)
            curvature = vectors.dot(search, work)
            if not (curvature > 0 and energy > 0):
                # B is flat this way, as Huber's Hessian can be. The majorant will size the step.
                if step == 0:
                    np.copyto(d, search)
                return step + 1
            vectors.mix(energy / curvature, search, 1 if step else 0, d)
            vectors.mix(-energy / curvature, work, 1, residual)
            if vectors.dot(residual, residual) < goal:
                return step + 1
            previous = energy
        return self._most_steps
