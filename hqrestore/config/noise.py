"""The [noise] table."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import ValidationInfo, field_validator

from hqrestore.config.fields import Numbers, OneOf, OrAuto
from hqrestore.config.tables import Table, table_per_plane
from hqrestore.config.values import Section, one_or_list, single

NoiseKind = Literal["auto", "gaussian", "salt-pepper", "random-impulse", "poisson", "none"]

MEASURED_KEYS = "spectrum", "brightness", "bands"  # What kind = "auto" measures.
# The keys of its own that each choice reads. It ignores those of the others.
NOISE_KEYS = {
    "gaussian": ("sigma", "snr_db", *MEASURED_KEYS),
    "auto": ("sigma", "snr_db", *MEASURED_KEYS),
    "salt-pepper": ("fraction", "sigma", "snr_db", "hits"),
    "random-impulse": ("fraction", "sigma", "snr_db", "hits"),
    "poisson": ("gain", "offset", "sigma", "background"),
}

SPECTRUM_BANDS = 7


def _is_spectrum(rows: Table) -> bool:
    return len(rows) <= 2 and all(len(row) == SPECTRUM_BANDS and min(row) > 0 for row in rows)


def _is_curve(rows: Table) -> bool:
    are_pairs = all(len(row) == 2 and 1e-3 <= row[1] <= 1e3 for row in rows)
    return are_pairs and all(first[0] <= second[0] for first, second in pairwise(rows))


_SPECTRUM = table_per_plane(f"one or two rows of {SPECTRUM_BANDS} numbers above 0", _is_spectrum)
_CURVE = table_per_plane(
    "rows of [brightness, factor], by rising brightness, with factors from 0.001 to 1000", _is_curve
)
_BANDS = table_per_plane(
    "[[rows, columns]], two deviations of at least 0",
    lambda rows: len(rows) == 1 and len(rows[0]) == 2 and min(rows[0]) >= 0,
)


class Noise(Section):
    kind: OneOf[NoiseKind] = "gaussian"
    sigma: OrAuto[Annotated[Numbers, one_or_list(at_least=0)]] = None
    snr_db: Annotated[float, single(at_least=-100, at_most=400)] | None = None
    spectrum: Annotated[Any, _SPECTRUM] = None
    brightness: Annotated[Any, _CURVE] = None
    bands: Annotated[Any, _BANDS] = None
    fraction: Annotated[float, single(at_least=0, below=1)] | None = None
    hits: OneOf[Literal["both", "dark", "bright"]] | None = None
    gain: OrAuto[Annotated[Numbers, one_or_list(above=0)]] = None
    offset: OrAuto[Annotated[Numbers, one_or_list()]] = None
    background: OrAuto[Annotated[Numbers, one_or_list()]] = None
    seed: Annotated[int, single(whole=True, at_least=0, below=1e20)] = 0

    @property
    def is_open(self) -> bool:
        """Whether the kind is left to the run."""
        return self.kind == "auto" or "kind" not in self.model_fields_set

    @field_validator("snr_db")
    @classmethod
    def _check_one_level(cls, snr_db: float | None, info: ValidationInfo) -> float | None:
        if snr_db is not None and info.data.get("sigma") is not None:
            raise ValueError("and sigma both give the noise level; keep one")
        return snr_db
