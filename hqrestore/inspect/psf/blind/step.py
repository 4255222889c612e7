"""The learned step from one PSF to a better one.

A network sees the picture and two Wiener filterings of it by the PSF so far. It draws the sharp
picture, says which of its edges to trust, and judges how wrong that PSF is. Least squares on those
edges then gives the next PSF, which a second, tiny network cleans.

Pictures are (batch, rows, columns) in 0..1, and PSFs are (batch, n, n) for an odd n. `advance` is
written with operations that NumPy and PyTorch share, so that training can differentiate it.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import fast_shape
from hqrestore.core.network import MULTIPLE, Layer, for_cells, for_pixels, unet
from hqrestore.inspect.psf.blind.canvas import wrapped

_WIDTHS = 32, 48, 80
_SMOOTHINGS = 0.008, 0.12  # The Wiener filters' weights on the squared gradient.
_RIDGES = 0.04, 0.8  # Of the least squares, over the edges' mean power.


class View(NamedTuple):
    """What a step starts from. None of it is learned."""

    features: Any  # (batch, rows, columns, 5)
    smooth: Any  # The more cautious Wiener filtering, to which the network adds.
    unit: Any  # The size of the picture's fine detail.
    picture: Any
    window: Any  # It fades toward the frame, and is zero where nothing was measured.
    psf: Any
    transfer: Any  # The PSF's spectrum on `grid`.
    grid: tuple[int, ...]


class Step(NamedTuple):
    psf: Any
    sharp: Any
    errors: Any  # For each cell of the picture, its guess of log(0.01 + the given PSF's error),
    evidence: Any  # and how clearly it shows that.

    @property
    def error(self) -> Any:
        return (self.errors * self.evidence).sum((1, 2)) / (self.evidence.sum((1, 2)) + 1e-9)


def view_of(picture: Array, psf: Array, known: Array | float = 1.0) -> View:
    (_, height, width), n = picture.shape, psf.shape[-1]
    grid = fast_shape(tuple(max(side + n // 2 + 10, n) for side in (height, width)))
    down, across = scipy.fft.fftfreq(grid[0])[:, None], scipy.fft.rfftfreq(grid[1])
    roughness = (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2).astype("f4")
    origin = np.exp(2j * np.pi * (n // 2) * (down + across)).astype(np.complex64)
    transfer = scipy.fft.rfft2(psf, grid) * origin

    # Past the frame the picture fades to its opposite side, blurred so that it does not ring.
    outside = scipy.fft.irfft2(scipy.fft.rfft2(wrapped(picture, grid)) * transfer, grid)
    inside = outside[:, :height, :width]
    inside += _window(height, width, 6) * (picture - inside)
    data = scipy.fft.rfft2(outside)

    power, coarse = np.abs(transfer) ** 2, np.exp(-4.5 * roughness)
    gains = [1, *(transfer.conj() / (power + weight * roughness + 1e-4) for weight in _SMOOTHINGS)]
    details = [scipy.fft.irfft2(data * (g - coarse), grid)[:, :height, :width] for g in gains]
    unit = np.sqrt(np.mean(details[0] ** 2, axis=(1, 2), keepdims=True)) + 2e-3
    # The layers have no biases, so a plane of ones gives them their thresholds.
    planes = [*(np.arcsinh(each / unit) for each in details), 4 * picture - 2, 0 * picture + 1]
    features = np.stack(planes, axis=-1)
    window = _window(height, width, 10) * np.float32(known)
    smooth = picture - details[0] + details[2]
    return View(features, smooth, unit, picture, window, psf, transfer, grid)


def advance(layer: Layer, view: View, xp: Any = np, fft: Any = scipy.fft) -> Step:
    """`xp` and `fft` are the modules that hold the view's arrays, and transform them."""
    features = unet(layer, view.features, _WIDTHS)
    drawn, cells = for_pixels(layer, features, 3), for_cells(layer, features, 2)
    sharp, n = view.smooth + 1.5 * view.unit * drawn[..., 0], view.psf.shape[-1]

    def gradient(x: Any) -> Any:
        steps = [xp.roll(x, -1, axis) - x for axis in (1, 2)]
        return xp.stack(steps) * view.window / view.unit

    edges, seen = gradient(sharp), gradient(view.picture) * xp.exp(2 * xp.tanh(drawn[..., 2] / 2))
    # Strong edges are trusted from the start, and the network shifts that.
    energy = (edges**2).sum(0)
    odds = ((energy + 0.01) / (2 * energy.mean((1, 2), keepdims=True) + 0.01)) ** 2
    odds = odds * xp.exp(8 * xp.tanh(drawn[..., 1] * 0.4))
    trusted, edges, seen = (
        fft.rfft2(x, view.grid) for x in (edges * odds / (1 + odds), edges, seen)
    )
    power = (trusted.real**2 + trusted.imag**2).sum(0)
    mean = power.mean((1, 2), keepdims=True) + 1e-9

    def fitted(target: Any, ridge: float) -> Any:
        lags = fft.irfft2((trusted.conj() * target).sum(0) / (power + ridge * mean), view.grid)
        return xp.roll(lags, (n // 2, n // 2), (1, 2))[:, :n, :n]

    def peak(psf: Any) -> Any:
        return xp.amax(abs(psf), (1, 2), keepdims=True) + 1e-9

    fits = [fit / peak(fit) for fit in (fitted(seen, ridge) for ridge in _RIDGES)]
    # What the PSF so far leaves unexplained corrects it without the blur that a ridge adds.
    correction = xp.tanh(fitted(seen - view.transfer * edges, 0.2) / peak(view.psf))
    old = view.psf / peak(view.psf)
    hidden = xp.stack([*fits, correction, old, old**0.5, 0 * old + 0.5], -1)
    for number, spacing in enumerate((1, 2, 4, 2, 1)):
        hidden = layer(f"psf{number}.relu", hidden, 16, 3, spacing)
    level = 40 * ((fits[0] + fits[1]) / 2 + layer("psf.tail", hidden, 1)[..., 0] - 0.05)
    psf = xp.logaddexp(level, 0 * level) + 1e-8  # A smooth form of max(level, 0).
    inside = view.window[..., MULTIPLE // 2 :: MULTIPLE, MULTIPLE // 2 :: MULTIPLE]
    evidence = inside * xp.exp(3 * xp.tanh(cells[..., 1] / 2))
    return Step(psf / psf.sum((1, 2), keepdims=True), sharp, 2 * cells[..., 0] - 2, evidence)


def _window(height: int, width: int, margin: int) -> Array:
    ramps = (np.minimum(np.arange(n), np.arange(n)[::-1]) / margin for n in (height, width))
    down, across = (np.sin(np.pi / 2 * ramp.clip(max=1)) ** 2 for ramp in ramps)
    return np.outer(down, across).astype("f4")
