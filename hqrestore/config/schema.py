"""The tables of a config and the rules between their keys. docs/config.md says what each means.

A rule sits on the last key that it concerns and finds the earlier ones in `info.data`, which lacks
those that were wrong. So every rule runs whatever else failed, and all mistakes show at once.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hqrestore.config import choices, values
from hqrestore.config.continuation import Continuation
from hqrestore.config.paths import (
    read_output_path,
    read_path,
    read_path_or_paths,
    read_paths,
    read_start,
)
from hqrestore.config.values import Section, one_or_list, single

MAX_PSF_WIDTH = 4097
MAX_PSF_SIGMA = 512
MAX_PRIORS = 16

Switch = Annotated[bool, BeforeValidator(values.read_switch)]
File = Annotated[Path, BeforeValidator(read_path)]
Level = Annotated[float, single()]
Positive = Annotated[float, single(above=0)]
Count = Annotated[int, single(whole=True, at_least=1, at_most=10**9)]
Exponent = Annotated[float, single(above=0, at_most=2)]
AutoLevel = Annotated[Literal["auto", "none"] | float, single(words=("auto", "none"))]
Numbers = float | tuple[float, ...]
Tunable = Annotated[Literal["auto"] | Numbers, one_or_list(at_least=0, words=("auto",))]
Widths = Annotated[Numbers, one_or_list(at_least=0, at_most=MAX_PSF_SIGMA)]
Sizes = Annotated[int | tuple[int, ...], one_or_list(whole=True, at_least=1, at_most=MAX_PSF_WIDTH)]
# For keys that are worked out when left out, "auto" says the same.
_OR_AUTO = BeforeValidator(lambda value: None if values.is_word(value, "auto") else value)


def _require(value: Any, info: ValidationInfo, chooser: str, own_keys: Mapping[str, Any]) -> Any:
    """Each choice needs the first of its own keys."""
    chosen = info.data.get(chooser, "")
    if value is None and chosen in own_keys and own_keys[chosen][0] == info.field_name:
        raise ValueError(f'is needed with {chooser} = "{chosen}"')
    return value


def _path_implies_file(table: Any, chooser: str) -> Any:
    if isinstance(table, Mapping) and table.get("path") is not None:
        return {chooser: "file", **table}
    return table


class Input(Section):
    paths: Annotated[tuple[Path, ...], BeforeValidator(read_paths)] = Field(alias="path")
    degrade: Switch = False
    reference: File | None = None
    mask: File | None = None
    scale: Annotated[Positive | None, _OR_AUTO] = None
    axes: Annotated[str, BeforeValidator(values.read_axes)] | None = None
    saturation: AutoLevel = "auto"


class Blur(Section):
    psf: choices.Psf = "none"
    fwhm: Widths | None = None
    sigma: Widths | None = None
    size: Sizes | None = None
    radius: Annotated[float, single(above=0, at_most=MAX_PSF_WIDTH // 2)] | None = None
    length: Annotated[float, single(above=0, at_most=MAX_PSF_WIDTH - 1)] | None = None
    angle: Level = 0.0
    path: Annotated[Path | tuple[Path, ...], BeforeValidator(read_path_or_paths)] | None = None
    background: AutoLevel = "none"
    centre: Switch = False
    boundary: choices.Boundary = "unknown"

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and "center" in table and "centre" not in table:
            table = {"centre" if key == "center" else key: value for key, value in table.items()}
        return _path_implies_file(table, "psf")

    @field_validator("sigma")
    @classmethod
    def _check_one_width(cls, sigma: Any, info: ValidationInfo) -> Any:
        if info.data.get("psf") == "gaussian" and "fwhm" in info.data:
            if sigma is None and info.data["fwhm"] is None:
                raise ValueError('or fwhm is needed with psf = "gaussian"')
            if sigma is not None and info.data["fwhm"] is not None:
                raise ValueError("and fwhm both give the width (fwhm = 2.355 sigma); keep one")
        return sigma

    @field_validator("size", "radius", "length", "path")
    @classmethod
    def _check_given(cls, value: Any, info: ValidationInfo) -> Any:
        if (
            info.field_name == "path"
            and isinstance(value, tuple)
            and info.data.get("psf") == "matrix"
        ):
            raise ValueError('must be one file with psf = "matrix"')
        return _require(value, info, "psf", choices.PSF_KEYS)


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
        return _path_implies_file(table, "pattern")

    @field_validator("lines", "fraction", "path")
    @classmethod
    def _check_given(cls, value: Any, info: ValidationInfo) -> Any:
        return _require(value, info, "pattern", choices.PATTERN_KEYS)


class Noise(Section):
    kind: choices.NoiseKind = "gaussian"
    sigma: Annotated[Annotated[Numbers, one_or_list(at_least=0)] | None, _OR_AUTO] = None
    snr_db: Annotated[float, single(at_least=-100, at_most=400)] | None = None
    fraction: Annotated[float, single(at_least=0, below=1)] | None = None
    gain: Annotated[Annotated[Numbers, one_or_list(above=0)] | None, _OR_AUTO] = None
    offset: Annotated[Annotated[Numbers, one_or_list()] | None, _OR_AUTO] = None
    seed: Annotated[int, single(whole=True, at_least=0, below=1e20)] = 0

    @field_validator("snr_db")
    @classmethod
    def _check_one_level(cls, snr_db: float | None, info: ValidationInfo) -> float | None:
        if snr_db is not None and info.data.get("sigma") is not None:
            raise ValueError("and sigma both give the noise level; keep one")
        return snr_db


class _Term(Section):
    """What [fidelity] and [prior] share: a potential and its parameters."""

    potential: choices.Potential | None = None
    p: Exponent | None = None
    alpha: Tunable = "auto"

    @field_validator("p")
    @classmethod
    def _check_given(cls, p: Any, info: ValidationInfo) -> Any:
        return _require(p, info, "potential", {"lp": ("p",)})

    @field_validator("alpha")
    @classmethod
    def _check_smooth(cls, alpha: Any, info: ValidationInfo) -> Any:
        has_zero = 0 in (alpha if isinstance(alpha, tuple) else (alpha,))
        if has_zero and {"potential", "p"} <= info.data.keys():
            potential, p = info.data["potential"], info.data["p"]
            if potential != "square" and not (potential == "lp" and p > 1):
                raise ValueError('must be > 0; only potential = "lp" with p > 1 is smooth at 0')
        return alpha


class Fidelity(_Term):
    potential: choices.Potential = "square"


class Prior(_Term):
    operator: choices.Operator = "gradient"
    name: Annotated[str, BeforeValidator(values.read_wavelet)] = "db4"
    isotropic: Switch = True
    couple_channels: Switch = True
    beta: Tunable = "auto"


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
    c: Annotated[Positive | None, _OR_AUTO] = None
    stop: choices.StopRule = "gradient"
    tolerance: Annotated[Annotated[float, single(at_least=0)] | None, _OR_AUTO] = None
    max_iterations: Count | None = None
    max_cg_iterations: Count | None = None
    start: Annotated[Literal["observed", "zeros", "random"] | Path, BeforeValidator(read_start)] = (
        "observed"
    )
    precision: choices.Precision = "auto"


class Output(Section):
    path: Annotated[Path, BeforeValidator(read_output_path)] | None = None
    dtype: choices.Dtype = "same"
    report: Switch = False


class Batch(Section):
    share_beta: Switch = False
    memory: Annotated[Annotated[int, BeforeValidator(values.read_bytes)] | None, _OR_AUTO] = None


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

    def changed(self, table: str, **values: Any) -> Self:
        """A copy with these values in one table. They are not checked."""
        return self.model_copy(update={table: getattr(self, table).model_copy(update=values)})

    @field_validator("sampling", "noise")
    @classmethod
    def _check_can_degrade(cls, section: Any, info: ValidationInfo) -> Any:
        if "input" not in info.data or not info.data["input"].degrade:
            return section
        if isinstance(section, Sampling) and section.pattern is None:
            raise ValueError("needs a pattern when input.degrade = true")
        if isinstance(section, Noise) and section.kind not in ("gaussian", "none"):
            key = choices.NOISE_KEYS[section.kind][0]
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
