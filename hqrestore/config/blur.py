"""The [blur] table."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BeforeValidator, Field, ValidationInfo, field_validator

from hqrestore.config import fields
from hqrestore.config.fields import AutoLevel, Box, Level, Numbers, OneOf, Positive, Switch
from hqrestore.config.paths import read_path_or_paths
from hqrestore.config.values import Section, is_word, one_or_list, read_switch, shown, single

MAX_PSF_WIDTH = 4097
MAX_PSF_SIGMA = 512
MOST_REGIONS = 12

Psf = Literal[
    "none", "gaussian", "disk", "motion", "box", "file", "matrix", "array",
    "estimate", "points", "widefield", "confocal", "auto",
]  # fmt: skip
Regions = Literal["auto", 1] | tuple[int, int]
PerChannel = Annotated[Numbers, one_or_list(above=0)]
Widths = Annotated[Numbers, one_or_list(at_least=0, at_most=MAX_PSF_SIGMA)]
Sizes = Annotated[int | tuple[int, ...], one_or_list(whole=True, at_least=1, at_most=MAX_PSF_WIDTH)]

_OPTICS = ("na", "wavelength", "immersion_index", "sample_index", "depth", "vectorial")

# The keys of its own that each choice reads. It ignores those of the other choices.
PSF_KEYS = {
    "gaussian": ("sigma", "fwhm", "size"),
    "disk": ("radius",),
    "motion": ("length", "angle"),
    "box": ("size",),
    "file": ("path", "background", "centre", "origin", "resample", "regions"),
    "matrix": ("path",),
    "array": ("background", "centre", "origin", "regions"),
    "estimate": ("size", "regions"),
    "points": ("path", "size", "regions"),
    "widefield": (*_OPTICS, "size"),
    "confocal": (*_OPTICS, "excitation", "pinhole", "size"),
    "auto": (*_OPTICS, "excitation", "pinhole", "size", "regions"),
}
PHOTON_COUNTERS = ("widefield", "confocal", "points")  # The PSFs of microscopes and telescopes.
# These need the first of their keys. The others can find what they need in the input.
_NEED_A_KEY = {name: PSF_KEYS[name] for name in ("disk", "motion", "box", "file", "matrix")}


def _read_regions(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if len(value) == 2 and all(type(n) is int and 1 <= n <= MOST_REGIONS for n in value):
            return 1 if max(value) == 1 else tuple(value)
    elif value == "auto" or (type(value) is int and value == 1):
        return value
    raise ValueError(f'must be "auto", 1, or [rows, columns] with 1 to {MOST_REGIONS} of each')


def _read_finish(value: Any) -> Any:
    try:
        return "auto" if is_word(value, "auto") else read_switch(value)
    except ValueError:
        raise ValueError(f'must be "auto", true or false, not {shown(value)}') from None


class Blur(Section):
    psf: OneOf[Psf] = "none"
    fwhm: Widths | None = None
    sigma: Widths | None = None
    size: Sizes | None = None
    radius: Annotated[float, single(above=0, at_most=MAX_PSF_WIDTH // 2)] | None = None
    length: Annotated[float, single(above=0, at_most=MAX_PSF_WIDTH - 1)] | None = None
    angle: Level = 0.0
    path: Annotated[Path | tuple[Path, ...], BeforeValidator(read_path_or_paths)] | None = None
    background: AutoLevel = "none"
    centre: Switch = Field(default=False, validation_alias=AliasChoices("centre", "center"))
    origin: Annotated[int | tuple[int, ...], one_or_list(whole=True, at_least=0)] | None = None
    resample: Switch | None = None
    na: Positive | None = None
    wavelength: PerChannel | None = None
    immersion_index: Positive | None = None
    sample_index: Positive | None = None
    depth: Annotated[float, single(at_least=-1000, at_most=1000)] | None = None
    vectorial: Switch | None = None
    excitation: PerChannel | None = None
    pinhole: Annotated[Numbers, one_or_list(above=0, at_most=100)] | None = None
    regions: Annotated[Regions, BeforeValidator(_read_regions)] | None = None
    finish: Annotated[Literal["auto"] | bool, BeforeValidator(_read_finish)] | None = None
    subject: Box | None = None
    boundary: OneOf[Literal["unknown", "reflect", "periodic", "zero"]] = "unknown"
    margin: Sizes | None = None

    _complete = fields.path_implies_file("psf")
    _check_given = fields.first_key_required("psf", _NEED_A_KEY)

    @field_validator("sigma")
    @classmethod
    def _check_one_width(cls, sigma: Any, info: ValidationInfo) -> Any:
        if info.data.get("psf") == "gaussian" and "fwhm" in info.data:
            if sigma is None and info.data["fwhm"] is None:
                raise ValueError('or fwhm is needed with psf = "gaussian"')
            if sigma is not None and info.data["fwhm"] is not None:
                raise ValueError("and fwhm both give the width (fwhm = 2.355 sigma); keep one")
        return sigma

    @field_validator("origin")
    @classmethod
    def _check_one_origin(cls, origin: Any, info: ValidationInfo) -> Any:
        if origin is not None and info.data.get("centre"):
            raise ValueError("and centre both place the PSF; keep one")
        return origin

    @field_validator("path")
    @classmethod
    def _check_one_matrix(cls, path: Any, info: ValidationInfo) -> Any:
        if isinstance(path, tuple) and info.data.get("psf") == "matrix":
            raise ValueError('must be one file with psf = "matrix"')
        return path
