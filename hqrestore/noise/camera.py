"""Gaussian noise as a camera leaves it: correlated between pixels and between colours, and stronger
at some brightnesses than at others. With neither a spectrum nor a curve it is white noise."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.config.tables import Table
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.forward.base import Notify
from hqrestore.noise import flat_areas
from hqrestore.noise.compression import compression_of
from hqrestore.noise.gaussian import GaussianNoise, Setting
from hqrestore.noise.spectrum import Spectrum
from hqrestore.problem import Problem

_NEIGHBOURHOOD = 7  # A pixel's brightness is a mean this wide, so that its own noise has no say.
_LEAST_CHANGE = 1.3  # A curve whose ends differ less than this does not repay its weights.
# Compression removes noise from flat areas and adds some to busy ones, so the estimated risk asks
# for too little smoothing. Beta then goes this share of the way, on a log scale, toward a slope of
# so many times the amplitude of the noise's middle frequencies: without a blur, and with one.
_COMPRESSED_SHARE, _COMPRESSED_SLOPES = 0.8, (2.2, 1.5)


@dataclass(frozen=True, kw_only=True)
class CameraNoise(GaussianNoise):
    spectrum: Spectrum | None = None  # Its shape only: `sigma` gives the size.
    brightness: Table | None = None  # Pairs of a brightness and the factor on sigma there.
    compression: float = 0.0
    open_keys: tuple[str, ...] = ()  # Which of the spectrum and the brightness are yet to be found.

    @classmethod
    def from_config(cls, config: Config, setting: Setting, image: Image, notify: Notify) -> Self:
        """Only an automatic run looks for a camera's noise unasked. A config that gives beta must
        go on minimising the objective that it always did."""
        tables = {key: setting(key) for key in ("spectrum", "brightness")}
        given = {key: table for key, table in tables.items() if table not in (None, "none")}
        spectrum = Spectrum(given["spectrum"]) if "spectrum" in given else None

        def with_sigma(key: str) -> Any:
            """A spectrum implies sigma, unless that is given too."""
            value = setting(key)
            return spectrum.deviation if spectrum and key == "sigma" and value is None else value

        is_automatic = all(prior.beta == "auto" for prior in config.priors)
        unasked = is_automatic and not config.input.degrade and tables["spectrum"] != "none"
        asked = ("auto", None) if unasked else ("auto",)
        return replace(
            super().from_config(config, with_sigma, image, notify),
            spectrum=spectrum,
            brightness=given.get("brightness"),
            open_keys=tuple(key for key in tables if getattr(config.noise, key) in asked),
        )

    @property
    def is_white(self) -> bool:
        return self.spectrum is None

    @property
    def visibility(self) -> float:
        return self.spectrum.middle if self.spectrum else 1.0

    def correlate(self, white: Array) -> Array:
        if self.spectrum is None:
            return white
        self._check(self.spectrum, white)
        return self.spectrum.correlate(white)

    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        if self.spectrum is None and self.brightness is None:
            return super().simulate(clean, random)
        noise = self.correlate(super().simulate(np.zeros_like(clean), random))
        return clean + (noise if self.brightness is None else noise * self._factors(clean))

    def weigh(self, problem: Problem, notify: Notify, *, robust: bool) -> Problem:
        """The weights are 1 over the curve's factor, not over its square: the best beta grows in
        proportion to the noise, since brighter and noisier places hold stronger detail too."""
        if self.spectrum is not None:
            self._check(self.spectrum, problem.data)
        problem = super().weigh(problem, notify, robust=robust)
        noise = self._measured(problem) if self.open_keys and not robust else self
        if noise.brightness is None:
            return problem if noise is self else replace(problem, noise=noise)
        known = np.ones_like(problem.data) if problem.weights is None else problem.weights
        return replace(problem, noise=noise, weights=known / noise._factors(problem.filled()))

    def corrected(self, slope: float, problem: Problem) -> float:
        if self.spectrum is None:
            return slope
        usual = (
            _COMPRESSED_SLOPES[problem.forward.blurs] * (self.sigma or 0.0) * self.spectrum.middle
        )
        return slope * math.pow(max(usual / slope, 1), _COMPRESSED_SHARE * self.compression)

    def in_units_of(self, unit: float) -> Self:
        # Rounding keeps a brightness short, and the same after a round trip through a summary.
        curve = self.brightness and tuple(
            (float(f"{level / unit:.10g}"), factor) for level, factor in self.brightness
        )
        return replace(super().in_units_of(unit), brightness=curve)

    def settings(self) -> dict[str, Any]:
        rows = self.spectrum.of_size(self.sigma).rows if self.spectrum and self.sigma else None
        return {"spectrum": rows, "brightness": self.brightness}

    def _measured(self, problem: Problem) -> Self:
        noise = replace(self, open_keys=())
        found = flat_areas.measure(problem) if self.sigma != 0 else None
        if found is None:
            return noise
        if "spectrum" in self.open_keys:
            sigma = self.sigma or found.spectrum.deviation
            noise = replace(noise, spectrum=found.spectrum, sigma=sigma)
        factors = [factor for _, factor in found.curve]
        if "brightness" in self.open_keys and max(factors) > _LEAST_CHANGE * min(factors):
            noise = replace(noise, brightness=found.curve)
        return replace(noise, compression=compression_of(problem))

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
        if plane.ndim != 3 or np.iscomplexobj(plane):
            raise InputError("noise.spectrum describes the noise of a 2-D picture: leave it out")
        if len(spectrum.rows) > 1 and len(plane) != 3:
            raise InputError(
                "noise.spectrum has a row for chroma, but the planes are not RGB: give one row"
            )
