"""The named choices of a config, their synonyms, and the keys that go with each."""

from typing import Annotated, Literal

from hqrestore.config.values import choice

_Psf = Literal["none", "gaussian", "disk", "motion", "box", "file", "matrix", "array"]
Psf = Annotated[_Psf, choice(_Psf, {"gauss": "gaussian", "disc": "disk", "defocus": "disk"})]

_Boundary = Literal["unknown", "reflect", "periodic", "zero"]
Boundary = Annotated[
    _Boundary,
    choice(
        _Boundary,
        {
            "neumann": "reflect",
            "symmetric": "reflect",
            "circular": "periodic",
            "wrap": "periodic",
            "dirichlet": "zero",
            "zeros": "zero",
        },
    ),
]

_Pattern = Literal["radial", "cartesian", "random", "file"]
Pattern = Annotated[_Pattern, choice(_Pattern)]

_ImageKind = Literal["auto", "real", "complex"]
ImageKind = Annotated[_ImageKind, choice(_ImageKind)]

_NoiseKind = Literal["gaussian", "salt-pepper", "random-impulse", "poisson", "none"]
NoiseKind = Annotated[
    _NoiseKind,
    choice(
        _NoiseKind,
        {
            "gauss": "gaussian",
            "salt-and-pepper": "salt-pepper",
            "random-valued": "random-impulse",
            "photon": "poisson",
        },
    ),
]

_Potential = Literal[
    "hyperbolic", "huber", "logcosh", "fair", "lp", "square", "cauchy", "geman-mcclure"
]
Potential = Annotated[
    _Potential,
    choice(
        _Potential, {"charbonnier": "hyperbolic", "quadratic": "square", "lorentzian": "cauchy"}
    ),
]

_Operator = Literal["gradient", "hessian", "identity", "wavelet", "dct"]
Operator = Annotated[_Operator, choice(_Operator)]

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
PSF_KEYS = {
    "gaussian": ("sigma", "fwhm", "size"),
    "disk": ("radius",),
    "motion": ("length", "angle"),
    "box": ("size",),
    "file": ("path", "background", "centre"),
    "matrix": ("path",),
    "array": ("background", "centre"),
}
ALWAYS_ISOTROPIC = ("dct",)
PATTERN_KEYS = {
    "radial": ("lines",),
    "cartesian": ("fraction",),
    "random": ("fraction",),
    "file": ("path",),
}
NOISE_KEYS = {
    "gaussian": ("sigma", "snr_db"),
    "salt-pepper": ("fraction", "sigma", "snr_db"),
    "random-impulse": ("fraction", "sigma", "snr_db"),
    "poisson": ("gain", "offset", "sigma"),
}
