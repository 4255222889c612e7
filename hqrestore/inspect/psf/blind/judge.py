"""The one measure by which PSFs are ranked and doubted: merit = agreement − haze − w · ghosts.

The agreement with the spectrum's ripples owes nothing to how sharp edges look, so clipped lamps and
soft scenes do not mislead it. It cannot tell a PSF from its mirror image, and the ghosts can.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import shapes
from hqrestore.inspect.psf.blind.canvas import Canvas, power
from hqrestore.inspect.psf.blind.level import Level
from hqrestore.inspect.psf.blind.models import Model
from hqrestore.inspect.psf.blind.spectrum import Spectrum, likeliest_signal, scene_power

# A PSF's agreement: up to the first it may be chance, below the second the PSF is partly wrong, and
# above the third it is all but exact.
CHANCE, SURE, EXACT = 0.06, 0.12, 0.27
_GHOSTS_WEIGHT, _CHANCE_PER_WIDTH = 0.3, 0.7
_USUAL_HAZE = 0.35  # That of a Gaussian or a path.
_SPARSITY_FLOOR = 0.2  # Gradients whose square is far under this share of the mean count alike.
_FILLING_STEPS = 6


@dataclass(frozen=True)
class Candidate:
    level: Level
    psf: Array  # In the level's pixels.
    merit: float
    agreement: float
    model: Model | None = None


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.merit)


class Judge:
    def __init__(self, level: Level) -> None:
        self.level, self.spectrum = level, Spectrum(level)

    def __call__(self, psf: Array, model: Model | None = None) -> Candidate:
        psf = shapes.centred(psf).astype(np.float32)
        agreement = self.agreement(psf)
        merit = agreement - _haze(psf) - _GHOSTS_WEIGHT * self._ghosts(psf)
        return Candidate(self.level, psf, merit, agreement, model)

    def agreement(self, psf: Array) -> float:
        """Beyond what a PSF of its width finds by chance, in a pattern of the scene."""
        chance = _CHANCE_PER_WIDTH * shapes.width(psf) / min(self.level.values.shape)
        return float(self.spectrum.agreement(psf) - chance)

    def _ghosts(self, psf: Array) -> float:
        """mean log(|∇x|²/mean|∇x|² + floor) for a cautious Wiener restoration x. A wrong PSF leaves
        ghosts beside every edge, and those make the gradient less sparse."""
        level, canvas = self.level, Canvas(self.level, min(self.level.room, 64) + 8)
        transfer, scene = canvas.transfer(psf), scene_power(canvas.laplacian)
        signal = power(transfer) * scene
        signal *= level.energy / float(np.mean(signal * canvas.laplacian))
        _fill(canvas, signal)
        spectrum = scipy.fft.rfft2(canvas.data)
        spectrum[0, 0] = 0
        noise = 16 * level.noise**2 + 1.5 * level.energy  # Noise that got through would hide them.
        signal = likeliest_signal(signal, noise, power(spectrum) / level.values.size)
        gain = np.sqrt(scene / canvas.laplacian.clip(1e-6)) / (signal + noise)
        x = scipy.fft.irfft2(spectrum * transfer.conj() * gain, canvas.shape)[canvas.frame]
        squares = np.diff(x, axis=0)[:, 1:] ** 2 + np.diff(x, axis=1)[1:] ** 2
        squares = squares[level.measured[1:, 1:]]
        return float(np.mean(np.log(squares / (squares.mean() + 1e-30) + _SPARSITY_FLOOR)))


def _haze(psf: Array) -> float:
    """A spike in a faint haze can fit any ripples. The haze is the PSF's entropy beyond that of a
    uniform one with the same norm."""
    smooth = shapes.smoothed(np.pad(psf, 3))
    excess = float(scipy.special.entr(smooth).sum()) + math.log(np.sum(smooth**2))
    return max(excess - _USUAL_HAZE, 0)


def _fill(canvas: Canvas, signal: Array) -> None:
    """Predict the unmeasured data by repeated Wiener smoothing, with Nesterov's momentum."""
    noise = 4 * canvas.level.noise**2 + 0.2 * canvas.level.energy  # Less would need more steps.
    smoother = canvas.filter.arrange(signal / (signal + noise))
    ahead = last = canvas.data
    for step in range(_FILLING_STEPS):
        canvas.data = np.empty_like(last)
        canvas.filter(ahead, smoother, canvas.data)
        canvas.impose(canvas.data)
        ahead, last = canvas.data + (step + 1) / (step + 3) * (canvas.data - last), canvas.data
