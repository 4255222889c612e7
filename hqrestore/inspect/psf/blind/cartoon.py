"""A picture of flat regions and sharp edges that, blurred by a PSF, is close to the data.

It minimises ‖k∗x − y‖² + λ · (the number of pixels where ∇x ≠ 0) by additive half-quadratic steps,
as in Xu, Lu, Xu and Jia, "Image smoothing via L0 gradient minimization": keep the gradients g with
|g|² > λ/c, minimise ‖k∗x − y‖² + c‖∇x − g‖², and raise the coupling c.
"""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.inspect.psf.blind.canvas import Canvas, power

_FIRST_EDGE = 0.15  # The squared gradient of the first step's threshold: only the very strongest.
_LAST_COUPLING = 6.0  # By now the regions are flat.


class Cartoon:
    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self.picture, self._projected, self._right = np.empty((3, *canvas.shape), np.float32)
        self._laplacian = canvas.filter.arrange(canvas.laplacian)
        self._ones = canvas.filter.arrange(np.ones_like(canvas.laplacian))
        self._inverse = self._ones.copy()
        self.residual = np.zeros_like(canvas.level.values)  # Zero where nothing was measured.

    def draw(self, transfer: Array, edge_cost: float, ratio: float = 3.5) -> None:
        """Find `picture` for the PSF with this spectrum, and predict the data that are lacking.

        The coupling rises by `ratio` a step. A fast rise leaves the edges a little softer.
        """
        canvas, apply = self.canvas, self.canvas.filter
        blur, gain = apply.arrange(transfer), apply.arrange(power(transfer))
        apply(canvas.data, blur, self._projected, conjugate=True)
        self.picture[...] = canvas.data
        coupling = edge_cost / _FIRST_EDGE
        while True:
            threshold, weight = np.float32(edge_cost / coupling), np.float32(coupling)
            _add_edges(self.picture, threshold, weight, self._projected, self._right)
            factors = self._ones, gain, self._laplacian, self._inverse
            _invert(weight, *(factor.reshape(-1) for factor in factors))
            apply(self._right, self._inverse, self.picture)
            coupling *= ratio
            if coupling > _LAST_COUPLING:
                break
        apply(self.picture, blur, canvas.data)
        np.subtract(canvas.level.values, canvas.data[canvas.frame], out=self.residual)
        self.residual *= canvas.level.measured
        canvas.impose(canvas.data)

    def edges(self, threshold: float, allowed: Array) -> Array:
        """The gradient, down and across, times `allowed` where its square exceeds the threshold."""
        out = np.empty((2, *self.picture.shape), np.float32)
        _strong_gradient(self.picture, np.float32(threshold), allowed, out)
        return out


@kernel
def _add_edges(x: Array, threshold: float, weight: float, base: Array, out: Array) -> None:
    """out = base + weight · ∇ᵀg, where g is ∇x if its square exceeds the threshold, or else 0."""
    height, width = x.shape
    above, left = np.zeros(width, np.float32), np.zeros(width + 1, np.float32)
    across = left[1:]
    for step in range(-1, height):  # The last row comes first too, as the one above the top.
        i = step % height
        row, below, given, result = x[i], x[(i + 1) % height], base[i], out[i]
        for j in range(width - 1):
            across[j] = row[j + 1] - row[j]
        across[width - 1] = row[0] - row[width - 1]
        for j in range(width):
            down = below[j] - row[j]
            kept = weight if down * down + across[j] * across[j] > threshold else np.float32(0)
            across[j] *= kept
            result[j] = given[j] + above[j] - down * kept
            above[j] = down * kept
        left[0] = left[width]
        for j in range(width):
            result[j] += left[j] - across[j]


@kernel
def _strong_gradient(x: Array, threshold: float, allowed: Array, out: Array) -> None:
    height, width = x.shape
    for i in range(height):
        row, below, weights = x[i], x[(i + 1) % height], allowed[i]
        down, across = out[0, i], out[1, i]
        for j in range(width - 1):
            across[j] = row[j + 1] - row[j]
        across[width - 1] = row[0] - row[width - 1]
        for j in range(width):
            step = below[j] - row[j]
            kept = weights[j] if step * step + across[j] * across[j] > threshold else np.float32(0)
            down[j] = step * kept
            across[j] *= kept


@kernel
def _invert(coupling: float, ones: Array, gain: Array, laplacian: Array, out: Array) -> None:
    """1 / (gain + coupling · laplacian), and zero in the unused places of a filter's layout."""
    for i in range(len(out)):
        out[i] = ones[i] / (gain[i] + coupling * laplacian[i] + np.float32(1e-20))
