"""Blurs that have a formula: guessing their parameters, and improving them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hqrestore.arrays import Array
from hqrestore.forward import psfs
from hqrestore.inspect.psf.blind import shapes

_MOST_MOVES = 3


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


def distinct(guesses: list[Model], widest: int) -> list[Model]:
    """Those that fit, without any that an earlier one nearly repeats."""
    kept: list[Model] = []
    for model in guesses:
        if model.width <= widest and not any(_near(model, other) for other in kept):
            kept.append(model)
    return kept


def improved(
    model: Model, misfit: Callable[[Array], float], steps: tuple[float, ...], widest: int
) -> Model:
    """A search downhill that widens or turns the model by each of these steps, in pixels."""
    if model.kind == "gaussian":  # Its spectrum has no zeros to go by.
        return model
    best = misfit(model.psf())
    for step in steps:
        moves = [(step, 0.0)]
        if model.kind == "motion":
            moves.append((0.0, math.degrees(step / model.width)))
        for widen, turn in moves:
            start = model
            for sign in 1, -1:
                for _ in range(_MOST_MOVES):
                    trial = Model(model.kind, model.width + sign * widen, model.angle + sign * turn)
                    if not 1 <= trial.width <= widest or (value := misfit(trial.psf())) >= best:
                        break
                    model, best = trial, value
                if model is not start:
                    break
    return model


def _near(first: Model, second: Model) -> bool:
    turn = math.sin(math.radians(first.angle - second.angle))
    return (
        first.kind == second.kind
        and math.hypot(first.width - second.width, turn * first.width) < 1.5
    )
