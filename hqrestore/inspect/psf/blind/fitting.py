"""Improving a PSF by turns: draw a cartoon with it, and fit it again to the cartoon's edges.

The fit minimises ‖k∗g − ∇y‖² + ridge·‖k‖² + smoothness·‖∇k‖² over k ≥ 0, where g is the cartoon's
gradient at its strong edges. Both weights are relative to ‖g‖².
"""

from typing import NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.inspect.psf.blind import shapes
from hqrestore.inspect.psf.blind.canvas import Canvas, power
from hqrestore.inspect.psf.blind.cartoon import Cartoon
from hqrestore.inspect.psf.blind.level import Level


class Recipe(NamedTuple):
    edge_costs: Array  # Of each round, over the level's energy.
    strong_edge: float  # The least squared gradient that is fitted, over that cost.
    smoothness: float
    coupling_ratio: float = 3.5


# Costly edges move a PSF quickly towards the right shape, and cheap ones make it accurate.
ROUGH = Recipe(np.geomspace(2.0, 0.4, 5), 2.0, 0.03)
FINE = Recipe(np.geomspace(0.4, 0.08, 8), 18.0, 0.0, 6.5)
NOISY = Recipe(FINE.edge_costs, 3.0, 0.03)  # In noise, FINE would make a path too thin.
_LOUDEST = 3.0  # Frequencies with over this many times the mean power weigh less.
_NOISE_RIDGE = 0.2  # Where the data are only noise.
_FAINT = 0.065  # The share of the PSF's bright part under which values are dropped.
_SWEEPS = 8


def refined(level: Level, psf: Array, recipe: Recipe) -> Array:
    """The PSF after the recipe's rounds. Its window is redrawn in each, so it can grow."""
    edge_costs, strong_edge, smoothness, ratio = recipe
    widest = min(level.room, 3 * shapes.width(psf) // 2 + 10)
    cartoon = Cartoon(canvas := Canvas(level, widest))
    allowed = np.zeros(canvas.shape, np.float32)
    allowed[canvas.frame] = level.measured
    allowed *= np.roll(allowed, -1, 0) * np.roll(allowed, -1, 1)
    for cost in (level.energy * edge_costs).tolist():
        psf = shapes.windowed(psf, max(3, shapes.width(psf) // 8), widest)
        transfer = canvas.transfer(psf)
        cartoon.draw(transfer, max(cost, level.least_edge_cost), ratio)
        edges = cartoon.edges(max(strong_edge * cost, 2 * level.least_edge_cost), allowed)
        psf = _fitted(canvas, edges, psf, transfer, smoothness)
    return shapes.trimmed(psf)


def _fitted(canvas: Canvas, edges: Array, psf: Array, transfer: Array, smoothness: float) -> Array:
    down, across = scipy.fft.rfft2(edges)
    edge_power = power(down) + power(across)
    energy = float(edge_power.mean())
    if energy == 0:
        return psf
    cross = down.conj() * canvas.differences[0] + across.conj() * canvas.differences[1]
    cross *= scipy.fft.rfft2(canvas.data)
    # Long straight edges put their power, and their errors, on one line of the spectrum. Left to
    # dominate there, they would draw that line into the PSF.
    span = max(3, canvas.shape[0] // max(psf.shape) | 1)
    local = scipy.ndimage.uniform_filter(edge_power, span, mode=["wrap", "reflect"])
    weights = 1 / (1 + local / (_LOUDEST * energy))
    edge_power *= weights
    cross *= weights
    # The cartoon has drawn some of the noise, and a PSF of sharp dots would fit that best. So the
    # ridge is raised at the frequencies where the data are mostly noise.
    noise = canvas.level.noise**2 * canvas.laplacian + 1e-20
    signal = power(transfer) * (energy / canvas.level.values.size)
    edge_power += _NOISE_RIDGE * energy * noise / (signal + noise)
    height, width = psf.shape
    normal = canvas.lags(edge_power, (2 * height + 1, 2 * width + 1))
    penalty = smoothness * np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]])
    normal[height - 1 : height + 2, width - 1 : width + 2] += normal[height, width] * penalty
    fit = psf.copy()
    descend(normal, canvas.lags(cross, psf.shape), fit, _SWEEPS)
    return shapes.pruned(fit, _FAINT) if fit.any() else psf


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
