"""What a strategy is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from hqrestore.config.tables import Table
from hqrestore.noise.spectrum import Spectrum
from hqrestore.priors import Penalty
from hqrestore.problem import NoiseModel, Problem
from hqrestore.stage import Stage

P = TypeVar("P", bound=Penalty)
Strategy = Callable[[Problem, "Brief"], "Plan"]  # For a problem that its noise model has weighed.


@dataclass(frozen=True, kw_only=True)
class Brief:
    """What is known of a plane before any trial solve."""

    wanted: Stage  # With None for each beta and alpha that is left open.
    gradient_strategy: Strategy  # The one that a gradient prior would get in this job.
    chroma: Table | None = None  # The matrix that such a prior would see the colours through.
    spectrum: Spectrum | None = None  # Of the noise, unless that is white.
    compression: float = 0.0  # From 0 to 1: how much of the noise of flat areas JPEG has removed.
    views: int = 1  # How many times the network may look at the plane.
    # For an estimated PSF, the minimum slope of the priors, over the contrast. Otherwise zero.
    psf_error: float = 0.0
    is_finished: bool = False  # Whether the finishing network follows the solve.


@dataclass(frozen=True)
class Signs:
    """What the trials showed of how well the model fits. The defaults stand if none were run."""

    at_limit: bool = False  # The search ended at an end of its range.
    mirrored: bool = False  # The PSF's mirror image explains the data better.
    ghosts: bool = False  # Beta was raised against echoes of edges.


@dataclass(frozen=True)
class Plan:
    """It holds no data, so all tiles of a plane can share it."""

    stages: tuple[Stage, ...]  # To be solved in turn.
    chosen: Stage  # What the user would have to ask for to get these stages without tuning.
    noise: NoiseModel  # As it weighed the problem.
    signs: Signs = Signs()
    contrast: float = 1.0  # Of the whole plane.
    light_unit: float | None = None  # Of the whole plane, if it has a curve.
    seconds: float = 0.0  # What tuning took.


def is_exact(noise: NoiseModel) -> bool:
    """Whether the data are known to hold no noise."""
    return noise.level == 0 and not noise.estimated


def finalised(found: Stage, wanted: Stage) -> Stage:
    """With each beta that tuning found multiplied by its prior's strength. What was found is then
    rounded as it is printed, so a run that is given those values repeats this one exactly."""

    def rounded(ours: P, asked: P, *keys: str) -> P:
        values = {key: getattr(ours, key) for key in keys if getattr(asked, key) is None}
        short: dict[str, Any] = {key: v and float(f"{v:.4g}") for key, v in values.items()}
        return replace(ours, **short)

    priors = []
    for ours, asked in zip(found.priors, wanted.priors, strict=True):
        if asked.beta is None:
            ours = replace(ours, beta=(ours.beta or 0.0) * asked.strength)
        priors.append(rounded(ours, asked, "alpha", "beta"))
    fidelity = rounded(found.fidelity, wanted.fidelity, "alpha")
    return replace(found, priors=tuple(priors), fidelity=fidelity)
