"""The [noise] table."""

from typing import Annotated, Literal

from pydantic import ValidationInfo, field_validator

from hqrestore.config.fields import OR_AUTO, Numbers
from hqrestore.config.values import Section, choice, one_or_list, single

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
_Hits = Literal["both", "dark", "bright"]

# The keys of its own that each choice reads. It ignores those of the others.
NOISE_KEYS = {
    "gaussian": ("sigma", "snr_db"),
    "salt-pepper": ("fraction", "sigma", "snr_db", "hits"),
    "random-impulse": ("fraction", "sigma", "snr_db", "hits"),
    "poisson": ("gain", "offset", "sigma"),
}


class Noise(Section):
    kind: NoiseKind = "gaussian"
    sigma: Annotated[Annotated[Numbers, one_or_list(at_least=0)] | None, OR_AUTO] = None
    snr_db: Annotated[float, single(at_least=-100, at_most=400)] | None = None
    fraction: Annotated[float, single(at_least=0, below=1)] | None = None
    hits: Annotated[_Hits, choice(_Hits)] | None = None
    gain: Annotated[Annotated[Numbers, one_or_list(above=0)] | None, OR_AUTO] = None
    offset: Annotated[Annotated[Numbers, one_or_list()] | None, OR_AUTO] = None
    seed: Annotated[int, single(whole=True, at_least=0, below=1e20)] = 0

    @field_validator("snr_db")
    @classmethod
    def _check_one_level(cls, snr_db: float | None, info: ValidationInfo) -> float | None:
        if snr_db is not None and info.data.get("sigma") is not None:
            raise ValueError("and sigma both give the noise level; keep one")
        return snr_db
