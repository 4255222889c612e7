"""Units of length as files spell them."""

import math
from contextlib import suppress
from typing import Any

from hqrestore.files.metadata import METRES

_SPELLINGS = dict.fromkeys(("micron", "microns", "um", "μm", "\\u00b5m"), "µm") | {
    "in": "inch",
    "inches": "inch",
    "pixel": "",
    "pixels": "",
}
# OME-Zarr's names.
LONG_NAMES = {
    "m": "meter",
    "inch": "inch",
    "cm": "centimeter",
    "mm": "millimeter",
    "µm": "micrometer",
    "nm": "nanometer",
    "Å": "angstrom",
    "pm": "picometer",
}
_SPELLINGS |= {name: unit for unit, name in LONG_NAMES.items()} | {"\\u00c5": "Å"}


def unit_of(name: object) -> str:
    return _SPELLINGS.get(str(name).lower(), str(name))


def in_one_unit(steps: dict[str, tuple[Any, str]], unit: str) -> dict[str, float]:
    """Convert (step, unit) pairs, leaving out those that are missing or make no sense."""
    spacing = {}
    for axis, (step, own) in steps.items():
        with suppress(TypeError, ValueError, KeyError):
            value = abs(float(step)) * (1 if own == unit else METRES[own] / METRES[unit])
            if 0 < value < math.inf:
                spacing[axis] = value
    return spacing
