"""The tables of a config and the rules between their keys. docs/config.md says what each means.

A rule sits on the last key that it concerns and finds the earlier ones in `info.data`, which lacks
those that were wrong. So every rule runs whatever else failed, and all mistakes show at once.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hqrestore.config import choices, values
from hqrestore.config.blur import Blur
from hqrestore.config.continuation import Continuation
from hqrestore.config.fields import (
    OR_AUTO,
    AutoLevel,
    Count,
    File,
    Level,
    Numbers,
    Positive,
    Switch,
    path_implies_file,
    require,
)
from hqrestore.config.noise import NOISE_KEYS, Noise
from hqrestore.config.paths import read_output_path, read_paths, read_start
from hqrestore.config.prior import Fidelity, Prior
from hqrestore.config.values import Section, one_or_list, single

MAX_PRIORS = 16
_CURVE = single(at_least=1, at_most=4, words=("auto", "srgb", "linear"))


class Input(Section):
    paths: Annotated[tuple[Path, ...], BeforeValidator(read_paths)] = Field(alias="path")
    degrade: Switch = False
    reference: File | None = None
    mask: File | None = None
    scale: Annotated[Positive | None, OR_AUTO] = None
    axes: Annotated[str, BeforeValidator(values.read_axes)] | None = None
    spacing: Annotated[Numbers, one_or_list(above=0)] | None = None
    series: Annotated[int, single(whole=True, at_least=0, at_most=10**6)] | None = None
    nodata: Level | None = None
    spoilt: Annotated[choices.Spoilt | None, OR_AUTO] = None
    saturation: AutoLevel = "auto"
    curve: Annotated[Literal["auto", "srgb", "linear"] | float, _CURVE] | None = None


class Sampling(Section):
    pattern: choices.Pattern | None = None
    lines: Annotated[int, single(whole=True, at_least=1, at_most=100_000)] | None = None
    fraction: Annotated[float, single(above=0, at_most=1)] | None = None
    path: File | None = None
    image: choices.ImageKind = "auto"
    coil_maps: File | None = None

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, table: Any) -> Any:
        return path_implies_file(table, "pattern")

    @field_validator("lines", "fraction", "path")
    @classmethod
    def _check_given(cls, value: Any, info: ValidationInfo) -> Any:
        return require(value, info, "pattern", choices.PATTERN_KEYS)


class Bounds(Section):
    lower: Level | None = None
    upper: Level | None = None

    @field_validator("upper")
    @classmethod
    def _check_order(cls, upper: float | None, info: ValidationInfo) -> float | None:
        lower = info.data.get("lower")
        if lower is not None and upper is not None and upper <= lower:
            raise ValueError(f"must be above lower = {lower:g}, not {upper:g}")
        return upper


class Solver(Section):
    form: choices.Form = "auto"
    eta: Annotated[float, single(above=0, below=1)] = 0.5
    theta: Annotated[float, single(above=0, below=2)] = 1.0
    preconditioner: choices.Preconditioner = "auto"
    majorant: choices.Majorant = "multiplicative"
    c: Annotated[Positive | None, OR_AUTO] = None
    stop: choices.StopRule = "gradient"
    tolerance: Annotated[Annotated[float, single(at_least=0)] | None, OR_AUTO] = None
    max_iterations: Count | None = None
    max_cg_iterations: Count | None = None
    start: Annotated[
        Literal["observed", "zeros", "random", "sketch"] | Path, BeforeValidator(read_start)
    ] = "observed"
    precision: choices.Precision = "auto"


class Output(Section):
    path: Annotated[Path, BeforeValidator(read_output_path)] | None = None
    dtype: choices.Dtype = "same"
    report: Switch = False


class Batch(Section):
    share_beta: Switch = False
    memory: Annotated[Annotated[int, BeforeValidator(values.read_bytes)] | None, OR_AUTO] = None


def _read_priors(value: Any) -> Any:
    tables = value if isinstance(value, list | tuple) else (value,)
    if not 1 <= len(tables) <= MAX_PRIORS:
        raise ValueError(f"must be 1 to {MAX_PRIORS} tables, not {len(tables)}")
    return tables


class Config(Section):
    """Every setting of a run. All paths are absolute."""

    input: Input
    blur: Blur = Field(default_factory=Blur)
    sampling: Sampling | None = None
    noise: Noise = Field(default_factory=Noise)
    fidelity: Fidelity | None = None
    priors: Annotated[tuple[Prior, ...], BeforeValidator(_read_priors)] = Field(
        default_factory=lambda: (Prior(),), alias="prior"
    )
    bounds: Bounds = Field(default_factory=Bounds)
    solver: Solver = Field(default_factory=Solver)
    continuation: Continuation | None = None
    output: Output = Field(default_factory=Output)
    batch: Batch = Field(default_factory=Batch)

    @property
    def measures_curve(self) -> bool:
        """A fixed beta keeps its meaning, so only an automatic one brings an automatic curve."""
        return self.input.curve == "auto" or (self.input.curve is None and self.chooses_models)

    @property
    def chooses_models(self) -> bool:
        """Whether the run is automatic and its data are real. A simulation's models are its own."""
        return self.tunes_beta and not self.input.degrade

    @property
    def tunes_beta(self) -> bool:
        """Whether the run is automatic. One that fixes every beta must keep its objective, so it
        gets no automatic model that it does not ask for."""
        return any(prior.beta == "auto" for prior in self.priors)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A new config, with unchecked values for whole tables or for keys such as "noise.kind".
        A key of "prior" is set in the first prior."""
        config = self
        for name, value in values.items():
            table, _, key = name.partition(".")
            if key and table == "prior":
                table, value = (
                    "priors",
                    (config.priors[0].model_copy(update={key: value}), *config.priors[1:]),
                )
            elif key:
                value = getattr(config, table).model_copy(update={key: value})
            config = config.model_copy(update={table: value})
        return config

    @field_validator("sampling", "noise")
    @classmethod
    def _check_can_degrade(cls, section: Any, info: ValidationInfo) -> Any:
        if "input" not in info.data or not info.data["input"].degrade:
            return section
        if isinstance(section, Sampling) and section.pattern is None:
            raise ValueError("needs a pattern when input.degrade = true")
        if isinstance(section, Noise) and section.kind == "auto":
            raise ValueError('needs a kind other than "auto" to add noise (input.degrade = true)')
        if isinstance(section, Noise) and section.kind not in ("gaussian", "none"):
            key = NOISE_KEYS[section.kind][0]
            if getattr(section, key) is None:
                raise ValueError(f"needs {key} to add {section.kind} noise (input.degrade = true)")
        return section

    @field_validator("continuation")
    @classmethod
    def _check_has_alpha(cls, plan: Continuation | None, info: ValidationInfo) -> Any:
        if plan is None or plan == Continuation():
            return None
        for key, terms in (
            ("prior_alpha", info.data.get("priors", [None])),
            ("fidelity_alpha", [info.data.get("fidelity")]),
        ):
            if getattr(plan, key) and all(term and term.potential == "square" for term in terms):
                raise ValueError(f'has {key}, but potential = "square" has no alpha; change one')
        return plan


class _ArrayInput(Input):
    paths: tuple[Path, ...] = Field((), exclude=True)


class ArrayConfig(Config):
    """The settings of `restore`, whose input is no file."""

    input: _ArrayInput


SECTIONS: dict[str, type[Section]] = {
    "input": Input,
    "blur": Blur,
    "sampling": Sampling,
    "noise": Noise,
    "fidelity": Fidelity,
    "prior": Prior,
    "bounds": Bounds,
    "solver": Solver,
    "continuation": Continuation,
    "output": Output,
    "batch": Batch,
}


def keys_of(section: str) -> list[str]:
    """A table's keys, as they are spelt in a config."""
    return [field.alias or name for name, field in SECTIONS[section].model_fields.items()]
