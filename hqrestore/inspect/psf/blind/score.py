"""How well a PSF explains a level, by the data alone. Lower is better.

    score = log(the cartoon's objective) + w · log‖k‖² + mean log(|∇x|²/mean|∇x|² + floor)

The first term alone prefers no blur, since a point passes every frequency and so fits noise and
texture best. The second charges for that freedom, as in Wipf and Zhang, "Revisiting Bayesian blind
deconvolution". In the third, x is a cautious Wiener restoration: a wrong PSF leaves ghosts beside
every edge, and those make its gradient less sparse.
"""

import math

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import constants, shapes
from hqrestore.inspect.psf.blind.canvas import Canvas, power
from hqrestore.inspect.psf.blind.cartoon import Cartoon
from hqrestore.inspect.psf.blind.level import Level, squared_gradient
from hqrestore.inspect.psf.blind.spectrum import likeliest_signal, scene_power

_FILLING_STEPS = 8


def complexity(level: Level, psf: Array) -> float:
    """What is added to the score of a PSF that is free to take any shape.

    A spike in a faint haze fits the data like a point, but its norm is that of a wide blur. The
    haze is measured as the entropy beyond that of a uniform PSF with the same norm. And a PSF that
    fills an area, unlike a path, has enough unknowns to fit the scene itself if edges are few.
    """
    smooth = shapes.smoothed(np.pad(psf, 3))
    haze = float(scipy.special.entr(smooth).sum()) - math.log(shapes.area(smooth))
    unknowns = max(shapes.area(psf) - 1.5 * shapes.width(psf), 0)
    haze = max(haze - constants.USUAL_HAZE, 0)
    return constants.HAZE_WEIGHT * haze + constants.UNKNOWNS_WEIGHT * unknowns / level.edge_count


class Scorer:
    """Compares PSFs up to a given width, on one grid. One thread may use it at a time."""

    def __init__(self, level: Level, widest: int) -> None:
        self._canvas = canvas = Canvas(level, widest + 8)
        self._cartoon, self._start = Cartoon(canvas), canvas.data.copy()
        self._scene = scene_power(canvas.laplacian)
        self._whitener = np.sqrt(self._scene / np.maximum(canvas.laplacian, 1e-6))

    def __call__(self, psf: Array) -> float:
        canvas, level = self._canvas, self._canvas.level
        transfer = canvas.transfer(psf)
        signal = power(transfer) * self._scene
        signal *= level.energy / float(np.mean(signal * canvas.laplacian))
        self._fill(signal)
        sparsity = self._sparsity(transfer, signal)
        cost = max(constants.SCORED_EDGE_COST * level.energy, level.least_edge_cost)
        self._cartoon.draw(transfer, cost)
        freedom = constants.FREEDOM_WEIGHT * math.log(np.sum(shapes.smoothed(np.pad(psf, 3)) ** 2))
        return math.log(self._cartoon.objective()) + freedom + sparsity

    def _fill(self, signal: Array) -> None:
        """Predict the unmeasured data by repeated Wiener smoothing, with Nesterov's momentum."""
        canvas = self._canvas
        noise = canvas.level.variance(*constants.FILLING_NOISE)
        smoother = canvas.filter.arrange(signal / (signal + noise))
        ahead, last = self._start.copy(), self._start
        for step in range(_FILLING_STEPS):
            canvas.data = np.empty_like(last)
            canvas.filter(ahead, smoother, canvas.data)
            canvas.impose(canvas.data)
            np.subtract(canvas.data, last, out=ahead)
            ahead *= (step + 1) / (step + 3)
            ahead += canvas.data
            last = canvas.data

    def _sparsity(self, transfer: Array, signal: Array) -> float:
        canvas, level = self._canvas, self._canvas.level
        spectrum = scipy.fft.rfft2(canvas.data)
        spectrum[0, 0] = 0
        noise = level.variance(*constants.WIENER_NOISE)
        signal = likeliest_signal(signal, noise, power(spectrum) / level.values.size)
        spectrum *= transfer.conj()
        spectrum *= self._whitener / (signal + noise)
        squares = squared_gradient(scipy.fft.irfft2(spectrum, canvas.shape)[canvas.frame])
        squares = squares[level.measured[1:, 1:]]
        return float(np.mean(np.log(squares / (squares.mean() + 1e-30) + constants.SPARSITY_FLOOR)))
