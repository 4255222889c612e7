"""Gaussian noise as a camera leaves it: correlated between pixels and between colours, and stronger
at some brightnesses than at others, and perhaps with bands. With none of these it is white."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.config.noise import MEASURED_KEYS
from hqrestore.config.tables import Table
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.noise.bands import without_bands
from hqrestore.noise.gaussian import GaussianNoise, Setting
from hqrestore.noise.spectrum import Spectrum
from hqrestore.problem import Problem

_NEIGHBOURHOOD = 7  # A pixel's brightness is a mean this wide, so that its own noise has no say.


@dataclass(frozen=True, kw_only=True)
class CameraNoise(GaussianNoise):
    spectrum: Spectrum | None = None  # Its shape only: `sigma` gives the size.
    brightness: Table | None = None  # Pairs of a brightness and the factor on sigma there.
    bands: tuple[float, ...] | None = None  # The deviations of the rows' and the columns' offsets.

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image) -> Self:
        rows, curve, bands = (None if v == "none" else v for v in map(setting, MEASURED_KEYS))
        noise = super().from_config(config, setting, image)
        noise = replace(noise, brightness=curve, bands=bands and bands[0])
        if rows is None:
            return noise
        spectrum, sigma = Spectrum(rows), setting("sigma")
        # A spectrum implies sigma, unless that is given too.
        sigma = spectrum.deviation if sigma is None else sigma
        return replace(noise, spectrum=spectrum, sigma=sigma)

    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        if self.spectrum is None and self.brightness is None:
            return super().simulate(clean, random)
        noise = super().simulate(np.zeros_like(clean), random)
        if self.spectrum is not None:
            self._check(self.spectrum, noise)
            noise = self.spectrum.correlate(noise)
        return clean + (noise if self.brightness is None else noise * self._factors(clean))

    def weigh(self, problem: Problem) -> Problem:
        """The weights are 1 over the curve's factor, not over its square: the best beta grows in
        proportion to the noise, since brighter and noisier places hold stronger detail too."""
        if self.spectrum is not None:
            self._check(self.spectrum, problem.data)
        if self.bands is not None and problem.data.ndim > 2 and problem.reach is not None:
            problem = replace(
                problem, data=without_bands(problem.data, problem.measured, self.bands)
            )
        if self.brightness is None:
            return problem
        known = np.ones_like(problem.data) if problem.weights is None else problem.weights
        return replace(problem, weights=known / self._factors(problem.filled()))

    def variances(self, weights: Array) -> Array:
        return weights**-2

    @property
    def name(self) -> str:
        """What users know it as."""
        factors = [factor for _, factor in self.brightness or ()]
        if self.spectrum is not None and not self.spectrum.is_white:
            name = "correlated"
        else:
            name = "white" if not factors else "photon" if factors[-1] > factors[0] else "uneven"
        return f"{name} noise{' with bands' * (self.bands is not None)}"

    def in_units_of(self, unit: float) -> Self:
        # Rounding keeps a brightness short, and the same after a round trip through a summary.
        curve = self.brightness and tuple(
            (float(f"{level / unit:.10g}"), factor) for level, factor in self.brightness
        )
        bands = self.bands and tuple(float(f"{each / unit:.10g}") for each in self.bands)
        return replace(super().in_units_of(unit), brightness=curve, bands=bands)

    def settings(self) -> dict[str, Any]:
        rows = self.spectrum.of_size(self.sigma).rows if self.spectrum and self.sigma else None
        return {
            "spectrum": rows,
            "brightness": self.brightness,
            "bands": self.bands and (self.bands,),
        }

    def _factors(self, picture: Array) -> Array:
        """The curve at each pixel's brightness."""
        means = []
        for n in picture.shape[1:]:
            half = min(_NEIGHBOURHOOD // 2, n - 1)
            taps = np.full(2 * half + 1, 1 / (2 * half + 1))
            means.append(AxisFilter(n, taps, half, half, "reflect"))
        levels, factors = np.transpose(self.brightness or ())
        brightness = Separable(means).apply(picture.mean(axis=0))
        return np.asarray(np.interp(brightness, levels, factors), picture.dtype)

    @staticmethod
    def _check(spectrum: Spectrum, plane: Array) -> None:
        if plane.ndim < 3 or np.iscomplexobj(plane):
            raise InputError(
                "noise.spectrum describes the noise of a 2-D picture or of slices: leave it out"
            )
        if len(spectrum.rows) > 1 and len(plane) != 3:
            raise InputError(
                "noise.spectrum has a row for chroma, but the planes are not RGB: give one row"
            )
