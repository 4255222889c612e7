"""Improving a PSF by turns: draw a cartoon with it, and fit it again to the cartoon's edges.

The fit minimises ‖k∗g − ∇y‖² + ridge·‖k‖² + smoothness·‖∇k‖² over k ≥ 0, where g is the cartoon's
gradient at its strong edges. Both weights are relative to ‖g‖².
"""

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.inspect.psf.blind import constants, shapes
from hqrestore.inspect.psf.blind.canvas import Canvas, power
from hqrestore.inspect.psf.blind.cartoon import Cartoon
from hqrestore.inspect.psf.blind.constants import Recipe
from hqrestore.inspect.psf.blind.level import Level

_SWEEPS = 8


def refined(level: Level, psf: Array, recipe: Recipe, widest: int) -> Array:
    """The PSF after the recipe's rounds. Its window follows it, so it finds its own size."""
    widest = min(widest, 3 * shapes.width(psf) // 2 + 10 + recipe.reach)
    canvas = Canvas(level, widest)
    cartoon = Cartoon(canvas, recipe.on_ground)
    allowed = np.zeros(canvas.shape, np.float32)
    allowed[canvas.frame] = level.measured
    allowed *= np.roll(allowed, -1, 0) * np.roll(allowed, -1, 1)
    costs = level.energy * np.geomspace(*recipe.edge_costs, recipe.rounds)
    for cost in costs.tolist():
        psf = shapes.windowed(psf, max(3, shapes.width(psf) // 8, recipe.reach // 3), widest)
        transfer = canvas.transfer(psf)
        cartoon.draw(transfer, max(cost, level.least_edge_cost), recipe.coupling_ratio)
        edges = cartoon.edges(max(recipe.strong_edge * cost, 2 * level.least_edge_cost), allowed)
        psf = _fitted(canvas, edges, psf, transfer, recipe)
    return shapes.trimmed(psf)


def _fitted(canvas: Canvas, edges: Array, psf: Array, transfer: Array, recipe: Recipe) -> Array:
    down, across = scipy.fft.rfft2(edges)
    edge_power = power(down) + power(across)
    energy = float(edge_power.mean())
    if energy == 0:
        return psf
    cross = down.conj() * canvas.differences[0] + across.conj() * canvas.differences[1]
    cross *= scipy.fft.rfft2(canvas.data)
    if recipe.loudest:
        # Long straight edges put their power, and their errors, on one line of the spectrum. Left
        # to dominate there, they would draw that line into the PSF.
        span = max(3, canvas.shape[0] // max(psf.shape) | 1)
        local = scipy.ndimage.uniform_filter(edge_power, span, mode=["wrap", "reflect"])
        weights = 1 / (1 + local / (recipe.loudest * energy))
        edge_power *= weights
        cross *= weights
    # The cartoon has drawn some of the noise, and a PSF of sharp dots would fit that best. So the
    # ridge is raised at the frequencies where the data are mostly noise.
    noise = canvas.level.noise**2 * canvas.laplacian + 1e-20
    signal = power(transfer) * (energy / canvas.level.values.size)
    edge_power += constants.NOISE_RIDGE * energy * noise / (signal + noise)
    height, width = psf.shape
    normal = canvas.lags(edge_power, (2 * height + 1, 2 * width + 1))
    penalty = recipe.smoothness * np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]])
    penalty[1, 1] += recipe.ridge
    normal[height - 1 : height + 2, width - 1 : width + 2] += normal[height, width] * penalty
    fit = psf.copy()
    descend(normal, canvas.lags(cross, psf.shape), fit, _SWEEPS)
    return shapes.pruned(fit, recipe.faint) if fit.any() else psf


@kernel
def descend(normal: Array, right: Array, psf: Array, sweeps: int) -> None:
    """Minimise kᵀAk/2 − rightᵀk over k ≥ 0 in place, one value at a time.

    A's entry for two pixels is `normal` at their offset from its middle. Most values stay at zero,
    and those cost nothing.
    """
    height, width = psf.shape
    slope, diagonal = right.copy(), normal[height, width]
    for sweep in range(sweeps + 1):
        for i in range(height):
            for j in range(width):
                if sweep == 0:  # The first pass only brings the start into the slope.
                    change = psf[i, j]
                else:
                    change = max(slope[i, j] / diagonal, -psf[i, j])
                    psf[i, j] += change
                if change != 0:
                    for row in range(height):
                        line, entries = slope[row], normal[height - i + row, width - j :]
                        for column in range(width):
                            line[column] -= change * entries[column]
