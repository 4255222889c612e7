"""A prior for light that is emitted: fluorescence, or stars."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels import photons
from hqrestore.core.kernels.threads import sum_in_parts
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.core.terms.term import Term
from hqrestore.core.terms.workspace import Curvature, Workspace
from hqrestore.errors import InputError


def blobs(shape: Shape, widths: Sequence[float], *, periodic: bool = False) -> Separable:
    """A Gaussian filter out to 3σ, of these σ on all axes but the first. It is symmetric."""
    filters = [AxisFilter(shape[0])]
    for size, width in zip(shape[1:], widths, strict=True):
        reach = round(3 * width)
        taps = np.exp(-((np.arange(-reach, reach + 1) / (width or 1)) ** 2) / 2)
        boundary = "periodic" if periodic else "reflect"
        filters.append(AxisFilter(size, taps / taps.sum(), reach, reach, boundary))
    return Separable(filters)


class RoughnessTerm(Term):
    """β Σ smoothing (L √z)², for x = background + gain · G z with z ≥ 0 in photons.

    G turns each sample of z into a Gaussian blob, whose standard deviations are `widths`. L is the
    Laplacian, with each axis's second difference times its entry in `stiffness`. Photon noise is
    uniform in √z, so bright and faint things are smoothed alike. The first axis of `shape` holds
    independent channels. A `sketch` is a z near the minimum, from which the solver starts.
    """

    def __init__(
        self,
        shape: Shape,
        beta: float,
        *,
        widths: Sequence[float],
        stiffness: Sequence[float],
        smoothing: ArrayLike = 1.0,
        background: float = 0.0,
        periodic: bool = False,
        sketch: Array | None = None,
    ) -> None:
        if not len(widths) == len(stiffness) == len(shape) - 1 <= 3:
            raise InputError(
                "a roughness term needs a width and a stiffness for each of 1 to 3 axes"
            )
        if not (min(widths) >= 0 and math.isfinite(background)):
            raise InputError("a roughness term needs a finite background and widths of 0 or more")
        super().__init__(blobs(shape, widths, periodic=periodic), beta=beta)
        self.stiffness, self.background, self.periodic = tuple(stiffness), background, periodic
        self.smoothing = np.asarray(smoothing)  # One number, or like one channel of x.
        self.sketch = sketch

    def laplacian(self, u: Array, out: Array, weights: Array | None = None) -> float:
        """out ← −weights · L u. With weights, returns Σ weights (L u)²."""
        missing = 4 - u.ndim
        shape = (len(u), *[1] * missing, *u.shape[1:])
        stiffness = np.array([0] * missing + [*self.stiffness], u.dtype)
        weights = np.empty((0, 0, 0), u.dtype) if weights is None else weights.reshape(shape[1:])
        arguments = u.reshape(shape), stiffness, self.periodic, weights, out.reshape(shape)
        return float(sum_in_parts(photons.laplacian, (math.prod(shape[:-1]),), u.size, *arguments))

    def workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        raise InputError(
            'the roughness prior has no half-quadratic form: use solver.form = "auto", '
            'or another prior.operator, such as "hessian"'
        )
