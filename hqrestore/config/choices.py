"""The named choices of [input], [sampling], [solver] and [output], and their synonyms."""

from typing import Annotated, Literal

from hqrestore.config.values import choice

_Spoilt = Literal["find", "keep"]
Spoilt = Annotated[_Spoilt, choice(_Spoilt)]

_Pattern = Literal["radial", "cartesian", "random", "file"]
Pattern = Annotated[_Pattern, choice(_Pattern)]

_ImageKind = Literal["auto", "real", "complex"]
ImageKind = Annotated[_ImageKind, choice(_ImageKind)]

_FORM_SYNONYMS = {
    "gr": "multiplicative",
    "geman-reynolds": "multiplicative",
    "gy": "additive",
    "geman-yang": "additive",
}
_Form = Literal["auto", "multiplicative", "additive", "newton", "memory-gradient"]
Form = Annotated[_Form, choice(_Form, _FORM_SYNONYMS | {"3mg": "memory-gradient"})]

_Majorant = Literal["multiplicative", "additive"]
Majorant = Annotated[_Majorant, choice(_Majorant, _FORM_SYNONYMS)]

_Preconditioner = Literal["auto", "transform", "none"]
Preconditioner = Annotated[_Preconditioner, choice(_Preconditioner)]

_StopRule = Literal["gradient", "step", "change"]
StopRule = Annotated[_StopRule, choice(_StopRule)]

_Precision = Literal["auto", "float32", "float64"]
Precision = Annotated[_Precision, choice(_Precision, {"single": "float32", "double": "float64"})]

_Dtype = Literal["same", "uint8", "uint16", "float32"]
Dtype = Annotated[_Dtype, choice(_Dtype)]

# The keys of its own that each choice reads. It ignores those of the other choices.
PATTERN_KEYS = {
    "radial": ("lines",),
    "cartesian": ("fraction",),
    "random": ("fraction",),
    "file": ("path",),
}
