"""What a level's power spectrum says of its blur.

It shows where the PSF's spectrum has zeros, which fix the size of a disk or a streak exactly. It is
blind to phase, and cannot tell a smooth PSF from a smooth scene.
"""

import math

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import fast_shape
from hqrestore.inspect.psf.blind.canvas import power, transfer_function
from hqrestore.inspect.psf.blind.level import Level
from hqrestore.inspect.psf.blind.models import Model, improved

# Wider echoes stand out better at a coarser level, where less of the spectrum is noise.
_LONGEST_ECHO = 32
_SPECTRAL_SLOPE = 1.15  # A photo's power falls with about twice this power of the frequency.
_GUESSES = 4
_SHORTEST_ECHO = 8  # Slower ripples may be the scene's.


class Spectrum:
    def __init__(self, level: Level) -> None:
        taper = np.outer(*(np.hanning(n) ** 0.5 for n in level.values.shape)).astype(np.float32)
        if level.known.mean() < 1:  # What fills a hole is not blurred like the rest.
            known_nearby = scipy.ndimage.uniform_filter(level.known.astype(np.float32), 15)
            taper *= np.maximum(known_nearby**6, 1e-4)
        self._shape = fast_shape(taper.shape)
        # The Laplacian flattens the spectrum, so that the taper leaks little into the zeros.
        detail = scipy.fft.rfft2(scipy.ndimage.laplace(level.values) * taper, self._shape)
        self._detail = power(detail) / float(np.sum(taper**2))
        down, across = scipy.fft.fftfreq(self._shape[0]), scipy.fft.rfftfreq(self._shape[1])
        laplacian = np.add.outer(*(4 * np.sin(np.pi * f) ** 2 for f in (down, across)))
        laplacian = laplacian.astype(np.float32)
        self._observed = self._detail / np.maximum(laplacian, 1e-6) ** 2
        self._observed[0, 0] = 0
        self._scene = scene_power(laplacian)
        self._scene *= level.energy / float(np.mean(self._scene * laplacian))
        self._whitener = np.maximum(laplacian, 1e-4)
        self._noise = level.noise**2 + 0.01 * level.energy  # A little is left to model errors.
        self._observed_ripples = self._ripples(self._observed + 0.3 * self._noise)

    def formulas(self, widest: int) -> list[Model]:
        """The disk and the streak whose ripples agree best."""
        return [
            improved(max(each, key=self._agreement_of), self._disagreement, (0.5, 0.2), widest)
            for each in self._guesses(widest)
        ]

    def likeliest(self, widest: int) -> list[Model]:
        """The same from the deepest troughs alone, and fitted to the whole spectrum. These are
        found less often, but seldom displace a true shake in a search."""
        return [improved(each[0], self.misfit, (0.5,), widest) for each in self._guesses(widest)]

    def _guesses(self, widest: int) -> list[list[Model]]:
        """The few likeliest disks, and streaks.

        Their zeros are evenly spaced. So the cepstrum, the transform of the log spectrum, has a
        trough: a ring at the disk's diameter, or a point at the streak's length. Print and stripes
        make troughs too, so the deepest is not always the blur's.
        """
        reach, amplitude = min(widest, _LONGEST_ECHO), np.sqrt(self._detail)
        if reach < 4:
            return []
        cepstrum = scipy.fft.irfft2(np.log(amplitude + 0.1 * amplitude.mean() + 1e-20), self._shape)
        down, across = np.mgrid[0 : reach + 1, -reach : reach + 1]
        cepstrum, distance = cepstrum[down, across], np.hypot(down, across)
        cepstrum[0, :reach] = 0  # The other half of this row repeats it.
        diameters = np.arange(3, reach, 0.25)
        rings = np.maximum(1 - np.abs(distance.ravel() - diameters[:, None]), 0)
        rings = rings @ cepstrum.ravel() / np.sqrt(diameters)
        points = np.where((distance >= 3) & (distance <= reach), cepstrum * np.sqrt(distance), 0)
        angles = np.degrees(np.arctan2(-down, across))
        return [
            # The ring lies a little inside the disk's rim.
            [Model("disk", min(float(diameters[k]) + 0.5, reach)) for k in _troughs(rings)],
            [
                Model("motion", float(distance.flat[k]), float(angles.flat[k]))
                for k in _troughs(points)
            ],
        ]

    def _agreement_of(self, model: Model) -> float:
        return self.agreement(model.psf())

    def _disagreement(self, psf: Array) -> float:
        return -self.agreement(psf)

    def agreement(self, psf: Array) -> float:
        """How well this PSF predicts the ripples in the log spectrum, from 0 to 1.

        A scene's own spectrum is smooth, so the ripples are the blur's. This is the root of the
        share of their variance that is explained. They may be shallower than predicted.
        """
        expected, observed = self._ripples(self._expected(psf)), self._observed_ripples
        shared, own = float(np.vdot(expected, observed)), float(np.vdot(expected, expected))
        depth = min(max(shared, 0) / (own + 1e-30), 1)
        total = float(np.vdot(observed, observed)) + 1e-30
        return math.sqrt(depth * (2 * shared - depth * own) / total)

    def misfit(self, psf: Array) -> float:
        """Whittle's negative log-likelihood of a blurred Gaussian scene with white noise."""
        total = self._expected(psf)
        return float(np.mean(self._observed / total + np.log(total), dtype=float))

    def _expected(self, psf: Array) -> Array:
        signal = power(transfer_function(psf, self._shape)) * self._scene
        return likeliest_signal(signal, self._noise, self._observed) + self._noise

    def _ripples(self, spectrum: Array) -> Array:
        logs = np.log(spectrum * self._whitener)
        span = [n // _SHORTEST_ECHO | 1 for n in self._shape]
        return np.asarray(logs - scipy.ndimage.uniform_filter(logs, span, mode=["wrap", "mirror"]))


def _troughs(values: Array) -> list[int]:
    """The flat indices of the deepest few local minima."""
    found = np.flatnonzero(values == scipy.ndimage.minimum_filter(values, 3))
    return found[np.argsort(values.flat[found])[:_GUESSES]].tolist()  # type: ignore[no-any-return]


def scene_power(laplacian: Array) -> Array:
    """A photo's power spectrum, up to a factor, from the spectrum of the Laplacian."""
    return np.asarray(np.maximum(laplacian, 1e-6) ** -_SPECTRAL_SLOPE)


def likeliest_signal(signal: Array, noise: float, observed: Array) -> Array:
    """That multiple of this power spectrum which, with the noise, best explains the observed."""
    some_signal, some_observed, factor = signal[1::3], observed[1::3], 1.0
    for _ in range(5):
        inverse = 1 / (factor * some_signal + noise)
        share = some_signal * inverse
        factor *= float(np.sum(share * some_observed * inverse) / np.sum(share)) + 1e-3
    return factor * signal
