"""The tables of a config and the rules between their keys. docs/config.md says what each means.

A rule sits on the last key that it concerns and finds the earlier ones in `info.data`, which lacks
those that were wrong. So every rule runs whatever else failed, and all mistakes show at once.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from hqrestore.config import fields, values
from hqrestore.config.blur import Blur
from hqrestore.config.continuation import Continuation
from hqrestore.config.fields import AutoLevel, File, Level, Numbers, OneOf, OrAuto, Positive, Switch
from hqrestore.config.noise import NOISE_KEYS, Noise
from hqrestore.config.paths import read_output_path, read_paths, read_start
from hqrestore.config.prior import Fidelity, Prior
from hqrestore.config.values import Section, one_or_list, single

MAX_PRIORS = 16
_CURVE = single(at_least=1, at_most=4, words=("auto", "srgb", "linear"))
Count = Annotated[int, single(whole=True, at_least=1, at_most=10**9)]

# The keys of its own that each choice reads. It ignores those of the other choices.
PATTERN_KEYS = {
    "radial": ("lines",),
    "cartesian": ("fraction",),
    "random": ("fraction",),
    "file": ("path",),
}


class Input(Section):
    paths: Annotated[tuple[Path, ...], BeforeValidator(read_paths)] = Field(alias="path")
    degrade: Switch = False
    crop: fields.Box | None = None
    reference: File | None = None
    mask: File | None = None
    scale: OrAuto[Positive] = None
    axes: Annotated[str, BeforeValidator(values.read_axes)] | None = None
    spacing: Annotated[Numbers, one_or_list(above=0)] | None = None
    series: Annotated[int, single(whole=True, at_least=0, at_most=10**6)] | None = None
    time: OneOf[Literal["auto", "together", "apart"]] | None = None
    nodata: Level | None = None
    spoilt: OrAuto[OneOf[Literal["find", "keep"]]] = None
    saturation: AutoLevel = "auto"
    curve: Annotated[Literal["auto", "srgb", "linear"] | float, _CURVE] | None = None


class Sampling(Section):
    pattern: OneOf[Literal["radial", "cartesian", "random", "file"]] | None = None
    lines: Annotated[int, single(whole=True, at_least=1, at_most=100_000)] | None = None
    fraction: Annotated[float, single(above=0, at_most=1)] | None = None
    path: File | None = None
    image: OneOf[Literal["auto", "real", "complex"]] = "auto"
    coil_maps: File | None = None

    _complete = fields.path_implies_file("pattern")
    _check_given = fields.first_key_required("pattern", PATTERN_KEYS)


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
    form: OneOf[Literal["auto", "multiplicative", "additive", "newton", "memory-gradient"]] = "auto"
    eta: Annotated[float, single(above=0, below=1)] = 0.5
    theta: Annotated[float, single(above=0, below=2)] = 1.0
    preconditioner: OneOf[Literal["auto", "transform", "none"]] = "auto"
    majorant: OneOf[Literal["multiplicative", "additive"]] = "multiplicative"
    c: OrAuto[Positive] = None
    stop: OneOf[Literal["gradient", "step", "change"]] = "gradient"
    tolerance: OrAuto[Annotated[float, single(at_least=0)]] = None
    max_iterations: Count | None = None
    max_cg_iterations: Count | None = None
    start: Annotated[
        Literal["observed", "zeros", "random", "sketch"] | Path, BeforeValidator(read_start)
    ] = "observed"
    precision: OneOf[Literal["auto", "float32", "float64"]] = "auto"


class Output(Section):
    path: Annotated[Path, BeforeValidator(read_output_path)] | None = None
    dtype: OneOf[Literal["same", "uint8", "uint16", "float32"]] = "same"
    report: Switch = False


class Batch(Section):
    share_beta: Switch = False
    memory: OrAuto[Annotated[int, BeforeValidator(values.read_bytes)]] = None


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
        """Whether the run finds the curve. A run with a fixed beta does so only if it asks to."""
        return self.input.curve == "auto" or (self.input.curve is None and self.chooses_models)

    @property
    def chooses_models(self) -> bool:
        """Whether the run tunes beta on real data. A simulation uses the models that it states."""
        return self.tunes_beta and not self.input.degrade

    @property
    def tunes_beta(self) -> bool:
        """Whether any beta is "auto". A run that fixes every beta must keep its objective, so it
        gets no automatic model that it does not ask for."""
        return any(prior.beta == "auto" for prior in self.priors)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A new config, with unchecked values for whole tables or for keys such as "noise.kind".
        A key of "prior" is set in the first prior."""
        config = self
        for name, value in values.items():
            table, _, key = name.partition(".")
            if key and table == "prior":
                first = config.priors[0].model_copy(update={key: value})
                table, value = "priors", (first, *config.priors[1:])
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
