"""Bounds by projection: an entry that the gradient pushes against its bound is held fixed."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.objective import Objective


class Bounds:
    """Clips x when it is made."""

    def __init__(self, objective: Objective, x: Array) -> None:
        self._limits = x.dtype.type(objective.lower), x.dtype.type(objective.upper)
        self._free, self._inward = np.ones(x.shape, bool), np.ones(x.shape, bool)
        self._origin = np.empty_like(x)
        self.clip(x)

    def clip(self, x: Array) -> None:
        np.clip(x, *self._limits, out=x)

    def hold(self, x: Array, gradient: Array) -> None:
        """Find the held entries, and zero the gradient there."""
        self._drop_outward(x, gradient, self._free)

    def keep_inward(self, x: Array, direction: Array) -> None:
        """Zero the entries by which x − direction would leave a bound that x is on. The gradient
        points inward at those that are free, so this only steepens the descent."""
        self._drop_outward(x, direction, self._inward)

    def mask(self, v: Array) -> None:
        """Zero the held entries."""
        in_parts(_mask, v.size, v.size, self._free.reshape(-1), v.reshape(-1))

    def remember(self, x: Array) -> Array:
        """A copy of x, valid until the next call."""
        vectors.copy(x, self._origin)
        return self._origin

    def _drop_outward(self, x: Array, v: Array, kept: Array) -> None:
        flat = x.reshape(-1), v.reshape(-1), kept.reshape(-1)
        in_parts(_drop_outward, x.size, x.size, *self._limits, *flat)


@kernel
def _drop_outward(
    start: int, stop: int, lower: float, upper: float, x: Array, v: Array, kept: Array
) -> None:
    x, v, kept = x[start:stop], v[start:], kept[start:]
    for i in range(len(x)):
        outward = ((x[i] <= lower) & (v[i] > 0)) | ((x[i] >= upper) & (v[i] < 0))
        kept[i] = not outward
        v[i] = v.dtype.type(0) if outward else v[i]


@kernel
def _mask(start: int, stop: int, kept: Array, v: Array) -> None:
    kept, v = kept[start:stop], v[start:]
    for i in range(len(kept)):
        v[i] = v[i] if kept[i] else v.dtype.type(0)
