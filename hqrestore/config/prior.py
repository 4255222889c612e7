"""The [prior] and [fidelity] tables."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo, field_validator

from hqrestore.config import values
from hqrestore.config.fields import Numbers, OneOf, OrAuto, Switch, first_key_required
from hqrestore.config.tables import Table, table_per_plane
from hqrestore.config.values import Section, one_or_list, single

Potential = Literal[
    "hyperbolic", "huber", "logcosh", "fair", "lp", "square", "cauchy", "geman-mcclure"
]
Operator = Literal[
    "gradient", "hessian", "identity", "wavelet", "dct", "learned", "network", "roughness", "auto"
]

ALWAYS_ISOTROPIC = ("dct", "learned", "network", "roughness")
BLOB_KEYS = "width", "axial_width"
# The keys of its own that each choice reads. It ignores those of the other choices.
POTENTIAL_KEYS = {"lp": ("p",)}
OPERATOR_KEYS = {
    "wavelet": ("name",),
    "roughness": (*BLOB_KEYS, "star_width"),
    "network": ("anscombe",),
}

Tunable = Annotated[Literal["auto"] | Numbers, one_or_list(at_least=0, words=("auto",))]
BlobWidth = OrAuto[Annotated[Numbers, one_or_list(at_least=0, at_most=8)]]
StarWidth = Annotated[
    float | Literal["auto", "none"], single(at_least=0.5, at_most=50, words=("auto", "none"))
]


def _is_mixing(rows: Table) -> bool:
    """Symmetric, and positive definite by Sylvester's criterion."""
    if [len(row) for row in rows] != [3, 3, 3] or rows != tuple(zip(*rows, strict=True)):
        return False
    (a, b, c), (_, d, e), (_, _, f) = rows
    determinant = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    return min(a, a * d - b * b, determinant) > 0


_CHROMA = table_per_plane(
    "a number, or a symmetric positive definite matrix of 3 rows of 3",
    _is_mixing,
    values.Number(at_least=0.01, at_most=100, words=("auto", "none")),
)


class _Term(Section):
    """What [fidelity] and [prior] share: a potential and its parameters."""

    potential: OneOf[Potential] | None = None
    p: Annotated[float, single(above=0, at_most=2)] | None = None
    alpha: Tunable = "auto"

    _check_given = first_key_required("potential", POTENTIAL_KEYS)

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
    potential: OneOf[Potential] = "square"


class Prior(_Term):
    operator: OneOf[Operator] = "gradient"
    name: Annotated[str, BeforeValidator(values.read_wavelet)] = "db4"
    isotropic: Switch = True
    couple_channels: Switch = True
    chroma: Annotated[Any, _CHROMA] = None
    width: BlobWidth = None
    axial_width: BlobWidth = None
    star_width: StarWidth | None = None
    anscombe: Switch | None = None
    beta: Tunable = "auto"
    strength: Annotated[float, single(at_least=1e-6, at_most=1e6)] | None = None

    @property
    def stated(self) -> set[str]:
        """The keys that the user has set. A value of "auto" states nothing."""
        return {key for key in self.model_fields_set if getattr(self, key) != "auto"}
