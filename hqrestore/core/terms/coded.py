"""The data term of a photograph, whose light was blurred before a curve coded it."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.curve import Curve
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.operators import Operator
from hqrestore.core.terms.term import Term
from hqrestore.core.terms.workspace import Curvature, Workspace

LUMA, _GREY = (0.299, 0.587, 0.114), (1.0, 1.0, 1.0)  # The first is JPEG's.
_CHROMA_TRUST = 0.7  # Coarse chroma is also quantised more coarsely than the brightness is.


class CodedTerm(Term):
    """‖M r‖² for r = √weights · (encode(A decode(x)) − data). x is coded as the data are.

    Where `clipped`, only a prediction below the datum costs. M keeps r's brightness, and of its
    chroma only the means over cells of `chroma_cell` pixels, which is all that the file stored.

    The term is not convex. Its matrix is Gauss and Newton's, which is no majorant, so the solver
    checks each step. J then never rises, but its minimum is only a local one.
    """

    local_majorant = True

    def __init__(
        self,
        operator: Operator,
        curve: Curve,
        *,
        data: Array,
        weights: Array | None = None,
        clipped: Array | None = None,
        chroma_cell: tuple[int, int] = (1, 1),
    ) -> None:
        super().__init__(operator, data=data, weights=weights)
        self.curve, self.clipped, self.chroma_cell = curve, clipped, chroma_cell

    def workspace(self, dtype: np.dtype[Any], curvature: Curvature) -> Workspace:
        return _CodedWorkspace(self, dtype)


def trusted(residual: Array, cell: tuple[int, int], *, adjoint: bool = False) -> Array:
    """Apply M, or its transpose, in place to (3, rows, columns)."""
    if cell != (1, 1):
        towards, along = (
            np.array(v, residual.dtype) for v in (_GREY, LUMA)[:: -1 if adjoint else 1]
        )
        rows = -(-residual.shape[1] // cell[0])
        in_parts(_coarsen_chroma, rows, residual.size, *cell, towards, along, residual)
    return residual


class _CodedWorkspace(Workspace):
    """The Jacobian is A between two pixelwise factors, which cancel where the picture is smooth."""

    def __init__(self, term: CodedTerm, dtype: np.dtype[Any]) -> None:
        self._term, self._blur = term, term.operator
        inner, outer = self._blur.input_shape, self._blur.output_shape
        self._light, self._decoding = (vectors.zeros(inner, dtype) for _ in range(2))
        self._residual, self._before, self._encoding, self._work = (
            vectors.zeros(outer, dtype) for _ in range(4)
        )
        self._data = np.require(term.data, dtype, ["C", "A"]).reshape(-1)
        self._roots = np.sqrt(term.kernel_weights(dtype, (self._data.size,)))
        self._clipped = np.zeros(0, bool) if term.clipped is None else term.clipped.ravel()
        self.mean_weight = 2 * (1.0 if term.weights is None else float(term.weights.mean()))
        self._has_moved = False

    def evaluate(self, x: Array, gradient: Array, *, advanced: bool = False) -> float:
        curve, residual = self._term.curve, self._residual
        curve.decode(x, self._light, self._decoding)
        self._blur.forward_into(self._light, self._work)
        curve.encode(self._work, residual, self._encoding)
        arrays = (
            self._data,
            self._roots,
            self._clipped,
            residual.reshape(-1),
            self._encoding.reshape(-1),
        )
        in_parts(_compare, residual.size, residual.size, *arrays)
        trusted(residual, self._term.chroma_cell)
        vectors.copy(residual, self._work)
        self._add_adjoint(gradient)
        return vectors.dot(residual, residual)

    def add_product(self, v: Array, out: Array) -> None:
        self._differentiate(v)
        self._add_adjoint(out)

    def probe(self, direction: Array, step: Array) -> tuple[float, float, float]:
        """The last step's change of the residual stands in for the Jacobian times that step."""
        self._differentiate(direction)
        change = self._before
        vectors.mix(float(self._has_moved), self._residual, -1, change)
        dd, ds = vectors.dots(self._work, self._work, change)
        ss, self._has_moved = vectors.dot(change, change), True
        vectors.copy(self._residual, self._before)
        return 2 * dd, 2 * ds, 2 * ss

    def _differentiate(self, v: Array) -> None:
        """_work ← J v."""
        _times(v, self._decoding, self._light)
        self._blur.forward_into(self._light, self._work)
        trusted(_times(self._work, self._encoding, self._work), self._term.chroma_cell)

    def _add_adjoint(self, out: Array) -> None:
        """out ← out + 2 Jᵀ _work."""
        _times(
            trusted(self._work, self._term.chroma_cell, adjoint=True), self._encoding, self._work
        )
        vectors.fill(self._light, 0)
        self._blur.add_adjoint(self._work, self._light)
        vectors.mix(2, _times(self._light, self._decoding, self._light), 1, out)


def _times(first: Array, second: Array, out: Array) -> Array:
    def part(start: int, stop: int) -> None:
        np.multiply(*(each.reshape(-1)[start:stop] for each in (first, second, out)))

    in_parts(part, out.size, out.size)
    return out


@kernel
def _compare(
    start: int, stop: int, data: Array, roots: Array, clipped: Array, values: Array, slopes: Array
) -> None:
    """From the prediction and its slopes to the weighted residual and its slopes."""
    one = values.dtype.type(1)
    for i in range(start, stop):
        miss, root = values[i] - data[i], roots[i] if len(roots) else one
        if len(clipped) and clipped[i] and miss > 0:
            root -= root
        values[i], slopes[i] = root * miss, root * slopes[i]


@kernel
def _coarsen_chroma(
    start: int, stop: int, down: int, across: int, towards: Array, along: Array, r: Array
) -> None:
    """r ← b + trust · (the cell's mean of r − b), where b = towards · (along · r)."""
    width = r.shape[2]
    brightness, sums = np.empty((down, width), r.dtype), np.empty(width, r.dtype)
    for cell in range(start, stop):
        top = cell * down
        rows = min(down, r.shape[1] - top)
        for i in range(rows):
            red, green, blue = r[0, top + i], r[1, top + i], r[2, top + i]
            for j in range(width):
                brightness[i, j] = along[0] * red[j] + along[1] * green[j] + along[2] * blue[j]
        for channel in range(3):
            sums[:] = 0
            for i in range(rows):
                for j in range(width):
                    sums[j] += r[channel, top + i, j] - towards[channel] * brightness[i, j]
            for j in range(0, width - 1 if across > 1 else 0, 2):
                sums[j] = sums[j + 1] = (sums[j] + sums[j + 1]) * r.dtype.type(0.5)
            share = r.dtype.type(_CHROMA_TRUST / rows)
            for i in range(rows):
                for j in range(width):
                    r[channel, top + i, j] = towards[channel] * brightness[i, j] + share * sums[j]
