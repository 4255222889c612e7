"""A recipe: how one file is to be restored, and why."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hqrestore.config import Config
from hqrestore.forward import Acquisition
from hqrestore.problem import NoiseModel
from hqrestore.tuning.plan import Brief, Strategy


class Choice(NamedTuple):
    key: str  # A key of the config, or a plain name for what has none.
    value: Any
    reason: str

    def __str__(self) -> str:
        return f"{self.key}: {self.value}, since {self.reason}"


@dataclass(frozen=True, kw_only=True)
class PlaneRecipe:
    """In solver units."""

    noise: NoiseModel
    brief: Brief  # The priors, the data term and the bounds, with what tuning should know.
    strategy: Strategy
    clipped_smoothing: float = 1.0  # The priors' weight where the data are clipped.
    is_passed: bool = False  # Whether the result is the data, unchanged.


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    # The config with the choices filled in. Models are built from these settings alone, so a
    # summary that holds them repeats the run.
    settings: Config
    acquisition: Acquisition  # With each plane's forward model.
    planes: tuple[PlaneRecipe, ...]  # Empty until the planes have been inspected.
    choices: tuple[Choice, ...]
    notices: tuple[str, ...]  # For the choices that the user should hear of unasked.
    splits_mosaic: bool  # Whether the colours of a mosaic are restored apart.
    may_widen_output: bool  # Whether a result that outgrows its integers is written as floats.
    is_left_alone: bool  # Whether no blur was found, so that the measured pixels are to stay.


@dataclass
class Draft:
    """The settings and choices of a recipe that is being decided."""

    settings: Config
    choices: list[Choice] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def set(self, key: str, value: Any, reason: str) -> None:
        """Choose the value of a key of the config."""
        self.settings = self.settings.with_values({key: value})
        self.note(key, value, reason)

    def note(self, key: str, value: Any, reason: str) -> None:
        """Record a choice. Planes that choose alike share one record."""
        if (choice := Choice(key, value, reason)) not in self.choices:
            self.choices.append(choice)
