"""Hyperbolic deblurring by qmm's memory gradient, preconditioned and with threaded transforms.

As a script, it does the whole of Labat and Idier's experiment: IMAGE in, RESULT out.
"""

import sys

import numpy as np
import qmm
from scipy import fft

WORKERS = -1


class Hyperbolic(qmm.Loss):
    """β √(α + t²). β is folded in, because qmm leaves `hyper` out of its curvature."""

    def __init__(self, beta: float, alpha: float) -> None:
        super().__init__(inf=beta / alpha**0.5, convex=True, coercive=True)
        self.beta, self.alpha = beta, alpha

    def value(self, t: np.ndarray) -> np.ndarray:
        return self.beta * np.sqrt(self.alpha + t * t)

    def gradient(self, t: np.ndarray) -> np.ndarray:
        return t * self.gr_coeffs(t)

    def gr_coeffs(self, t: np.ndarray) -> np.ndarray:
        return self.beta / np.sqrt(self.alpha + t * t)


class Blur:
    """Convolution by an odd PSF, with a zero or an unknown boundary."""

    def __init__(self, psf: np.ndarray, shape: tuple[int, ...], boundary: str) -> None:
        reach = len(psf) - 1
        self.shape = shape
        self.scene = tuple(n + reach * (boundary == "unknown") for n in shape)
        self.grid = [fft.next_fast_len(n + reach, real=True) for n in shape]
        shift = reach if boundary == "unknown" else reach // 2
        padded = np.pad(psf, [(0, n - len(psf)) for n in self.grid])
        self.response = fft.rfft2(np.roll(padded, (-shift, -shift), (0, 1)))
        self._conjugate = self.response.conj()

    def filter(self, x: np.ndarray, response: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        spectrum = fft.rfft2(x, self.grid, workers=WORKERS) * response
        return fft.irfft2(spectrum, self.grid, workers=WORKERS)[: shape[0], : shape[1]]

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.filter(x, self.response, self.shape)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.filter(y, self._conjugate, self.scene)


class Misfit(qmm.Objective):
    """‖Ax − y‖², trimmed: qmm's own `QuadObjective` applies AᵀA twice for each gradient."""

    def norm_mat_major(self, vecs: np.ndarray, point: np.ndarray) -> np.ndarray:
        return 2 * vecs.T @ vecs


def terms(blur: Blur, y: np.ndarray, beta: float, alpha: float, trimmed: bool = True) -> list:
    differences = [
        qmm.Objective(
            lambda x, axis=axis: np.diff(x, axis=axis),
            lambda t, axis=axis: -np.diff(t, axis=axis, prepend=0, append=0),
            Hyperbolic(beta, alpha),
        )
        for axis in (0, 1)
    ]
    if not trimmed:  # The factors make its ½‖·‖² a whole one, in the curvature too.
        forward, adjoint = (
            (lambda x: 2**0.5 * blur.forward(x)),
            (lambda r: 2**0.5 * blur.adjoint(r)),
        )
        return [qmm.QuadObjective(forward, adjoint, data=2**0.5 * y), *differences]
    return [Misfit(blur.forward, blur.adjoint, qmm.Square(), y, hyper=2), *differences]


def deblur(
    y: np.ndarray,
    psf: np.ndarray,
    boundary: str,
    start: np.ndarray,
    beta: float,
    alpha: float,
    tolerance: float,
    share: float,
    trimmed: bool = True,
) -> np.ndarray:
    """To ‖∇J‖/√N < tolerance. The preconditioner's constant is `share` times φ''(0)."""
    blur, constant = Blur(psf, y.shape, boundary), share * beta / alpha**0.5
    if boundary == "zero":
        omega = np.pi * np.arange(len(y)) / len(y)
        waves = np.cos(np.outer(omega, np.arange(len(psf)) - len(psf) // 2))
        laplacian = np.add.outer(2 - 2 * np.cos(omega), 2 - 2 * np.cos(omega))
        inverse = 1 / (2 * (waves @ psf @ waves.T) ** 2 + constant * laplacian)

        def precondition(g: np.ndarray) -> np.ndarray:
            return fft.idctn(fft.dctn(g, workers=WORKERS) * inverse, workers=WORKERS)
    else:
        rows, columns = fft.fftfreq(blur.grid[0]), fft.rfftfreq(blur.grid[1])
        laplacian = 4 * np.add.outer(np.sin(np.pi * rows) ** 2, np.sin(np.pi * columns) ** 2)
        inverse = 1 / (2 * abs(blur.response) ** 2 + constant * laplacian)

        def precondition(g: np.ndarray) -> np.ndarray:
            return blur.filter(g, inverse, blur.scene)

    # qmm compares ‖∇J‖ with tol times N.
    tol = tolerance / start.size**0.5
    return qmm.mmmg(terms(blur, y, beta, alpha, trimmed), start, tol, 2000, precond=precondition).x


def labat_idier(clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The data and PSF of their deblurring problem, for a picture in 0..255."""
    taps = np.exp(-(np.arange(-8, 9) ** 2) / (2 * 2.24**2))
    psf = np.outer(taps, taps) / taps.sum() ** 2
    blurred = Blur(psf, clean.shape, "zero").forward(clean)
    return blurred + np.random.default_rng(0).normal(0, blurred.std() / 100, clean.shape), psf


if __name__ == "__main__":
    import imageio.v3 as iio

    data, kernel = labat_idier(iio.imread(sys.argv[1]).astype(float))
    restored = deblur(data, kernel, "zero", 0 * data, 0.2, 169, 1e-4, float(sys.argv[3]))
    iio.imwrite(sys.argv[2], restored.round().clip(0, 255).astype(np.uint8))
