"""Blurs that have a formula: guessing their parameters, and improving them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.forward import psfs
from hqrestore.forward.blind import shapes
from hqrestore.forward.blind.pyramid import Level

# Wider echoes stand out better at a coarser level, where less of the spectrum is noise.
_LONGEST_ECHO = 32


@dataclass(frozen=True)
class Model:
    kind: Literal["disk", "gaussian", "motion"]
    width: float  # A disk's diameter, a streak's length, or four of a Gaussian's σ.
    angle: float = 0.0  # A streak's, in degrees.

    def psf(self) -> Array:
        if self.kind == "disk":
            return psfs.disk(self.width / 2)
        if self.kind == "gaussian":
            return psfs.gaussian(self.width / 4)
        return psfs.motion(self.width, self.angle)

    def settings(self) -> dict[str, str | float]:
        """As keys of [blur]."""
        if self.kind == "disk":
            return {"psf": "disk", "radius": self.width / 2}
        if self.kind == "gaussian":
            return {"psf": "gaussian", "sigma": self.width / 4}
        return {"psf": "motion", "length": self.width, "angle": self.angle}

    def enlarged(self, ratio: float) -> "Model":
        return replace(self, width=self.width * ratio)

    def rounded(self) -> "Model":
        digits = 1 if self.kind == "motion" else 2
        parts = {"disk": 2, "gaussian": 4, "motion": 1}[self.kind]
        return Model(
            self.kind, round(self.width / parts, digits) * parts, round(self.angle % 180, 1)
        )


def from_cepstrum(level: Level, widest: int) -> list[Model]:
    """The likeliest disk and streak.

    Their spectra have evenly spaced zeros. So the transform of the picture's log spectrum has a
    trough: a ring at the disk's diameter, or a point at the streak's length.
    """
    reach = min(widest, _LONGEST_ECHO)
    if reach < 4:
        return []
    taper = np.outer(*(np.hanning(n) ** 0.5 for n in level.values.shape)).astype(np.float32)
    shape = [scipy.fft.next_fast_len(n, True) for n in taper.shape]
    detail = np.abs(scipy.fft.rfft2(scipy.ndimage.laplace(level.values) * taper, shape))
    cepstrum = scipy.fft.irfft2(np.log(detail + 0.1 * detail.mean() + 1e-20), shape)
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    cepstrum, distance = cepstrum[down, across], np.hypot(down, across)
    diameters = np.arange(3, reach, 0.25)
    rings = np.maximum(1 - np.abs(distance.ravel() - diameters[:, None]), 0)
    diameter = diameters[np.argmin(rings @ cepstrum.ravel() / np.sqrt(diameters))]
    depth = np.where(distance >= 3, cepstrum * np.sqrt(distance), np.inf)
    end = np.unravel_index(depth.argmin(), depth.shape)
    angle = math.degrees(math.atan2(-down[end], across[end]))
    return [Model("disk", float(diameter)), Model("motion", float(distance[end]), angle)]


def from_moments(psf: Array) -> list[Model]:
    """The model of each kind that spreads as far as this PSF."""
    (least, most), directions = np.linalg.eigh(shapes.spread(psf))
    down, across = directions[:, 1]
    round_width = max(4 * math.sqrt(max(least + most, 0) / 2), 1)
    length = math.sqrt(12 * (most - least) + 1)
    return [
        Model("disk", round_width),
        Model("gaussian", round_width),
        Model("motion", length, math.degrees(math.atan2(-down, across))),
    ]


def improved(model: Model, score: Callable[[Model], float], steps: tuple[float, ...]) -> Model:
    """A search downhill that moves the model's rim or ends by each of these steps, in pixels."""
    best = score(model)
    for step in steps:
        moves = [(step, 0.0)]
        if model.kind == "motion":
            moves.append((0.0, math.degrees(step / model.width)))
        for widen, turn in moves:
            for sign in 1, -1:
                start = model
                for _ in range(3):
                    width = max(model.width + sign * widen, 1)
                    trial = Model(model.kind, width, model.angle + sign * turn)
                    if (value := score(trial)) >= best:
                        break
                    model, best = trial, value
                if model is not start:
                    break
    return model
