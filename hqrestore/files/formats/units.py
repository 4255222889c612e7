"""Units of length and time as files spell them."""

from contextlib import suppress
from typing import Any

from hqrestore.files.metadata import METRES, stated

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
_SPELLINGS = {name: unit for unit, name in LONG_NAMES.items()}
_SPELLINGS |= dict.fromkeys(("micron", "microns", "um", "μm", "\\u00b5m"), "µm")
_SPELLINGS |= {"in": "inch", "inches": "inch", "\\u00c5": "Å", "pixel": "", "pixels": ""}
_SECONDS = {
    name: factor
    for names, factor in (
        ("s sec second seconds", 1.0),
        ("ms msec millisecond", 1e-3),
        ("µs us usec microsecond", 1e-6),
        ("ns nanosecond", 1e-9),
        ("min minute minutes", 60.0),
        ("h hr hour hours", 3600.0),
        ("d day", 86400.0),
    )
    for name in names.split()
}


def in_seconds(step: Any, unit: str) -> float | None:
    return stated(step, _SECONDS[unit]) if unit in _SECONDS else None


def unit_of(name: object) -> str:
    return _SPELLINGS.get(str(name).lower(), str(name))


def in_one_unit(steps: dict[str, tuple[Any, str]], unit: str) -> dict[str, float]:
    """Convert (step, unit) pairs, leaving out those that are missing or make no sense."""
    spacing = {}
    for axis, (step, own) in steps.items():
        with suppress(TypeError, ValueError, KeyError):
            factor = 1 if own == unit else METRES[own] / METRES[unit]
            if value := stated(abs(float(step)) * factor):
                spacing[axis] = value
    return spacing
