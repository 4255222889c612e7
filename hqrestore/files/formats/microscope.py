"""What microscopes' formats share: stage positions, and the names of imaging modes."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.files import limits
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.windows import Section, Sliced

# The first pattern that is found in a vendor's description, in lower case, gives the modality.
# "brightfield" stands for all that is not fluorescence, even if a confocal recorded it.
_MODALITIES = {
    "brightfield": "brightfield|transmit|phase|dicontrast|darkfield|hoffman|oblique"
    r"|polarizedlight|reflect|secondharmonic|\bdic\b|\btl-",
    "multiphoton": "multiphoton",
    "sted": r"\bsted\b",
    "tirf": "tirf|totalinternal",
    "light sheet": "spim",
    "structured illumination": r"structured|\bi?sim\b",
    "confocal": "confocal",
    "widefield": "widefield",
}
MODE_KEYS = "AcquisitionMode", "IlluminationType", "ContrastMethod"  # In OME's XML and in Zeiss's.
_IMMERSIONS = {"air": 1.0, "dry": 1.0, "water": 1.333, "sil": 1.405, "glyc": 1.46, "oil": 1.515}


def modality_of(mode: str | None, *contrast: str | None) -> str | None:
    """A channel's modality, from its acquisition mode and its kinds of lighting and contrast."""
    text = " ".join(filter(None, (mode, *contrast))).lower()
    known = (name for name, words in _MODALITIES.items() if re.search(words, text))
    return next(known, mode.lower() if mode and mode != "Other" else None)


def index_of(*media: str | None) -> float | None:
    """The refractive index of the first immersion medium that these texts name."""
    words = re.findall("[a-z]+", " ".join(filter(None, media)).lower())
    return next((n for w in words for name, n in _IMMERSIONS.items() if w.startswith(name)), None)


def exciting_line(lasers: Iterable[float | None], emission: float | None) -> float | None:
    """Of the lasers that are on, the nearest below a channel's emission."""
    return max((line for line in lasers if line and emission and line < emission), default=None)


def as_ome(metadata: Metadata, seconds: float | None) -> Metadata:
    """Mark the result as OME-TIFF, with spacing in µm and `seconds` between time points."""
    return replace(metadata, unit="µm", tiff_flavour="ome", seconds=seconds)


def positions(sizes: dict[str, int]) -> list[dict[str, int]]:
    """Each index along the axes that count separate images: stage positions, tiles, views."""
    others = {axis: n for axis, n in sizes.items() if axis not in set("TCZYXS")}
    limits.check_count(tuple(others.values()), limits.MAX_SERIES, "series in a file")
    return [dict(zip(others, index, strict=True)) for index in np.ndindex(*others.values())]


def image_at(
    position: dict[str, int],
    stored: Sliced,
    sizes: dict[str, int],
    frame: str,
    *,
    spacing: dict[str, float | None],
    seconds: float | None = None,
    **fields: Any,
) -> Image:
    """One position of a file. `frame` has the axes that are decoded together."""
    kept = {a: n for a, n in sizes.items() if a not in position and (n > 1 or a == "X")}
    window = tuple(
        slice(position[a], position[a] + 1) if a in position else slice(0, n)
        for a, n in sizes.items()
    )
    return Image.from_stored(
        Section(stored, window, tuple(kept.values())),
        "".join(kept),
        tuple(n if axis in frame else 1 for axis, n in kept.items()),
        spacing={axis: step for axis, step in spacing.items() if step and axis in kept},
        metadata=as_ome(Metadata(), seconds),
        **fields,
    )
