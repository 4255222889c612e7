"""What microscopes' formats share: stage positions, and the names of imaging modes."""

from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.files import limits
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.windows import Section, Sliced

# The first of these that a vendor's description holds, in lower case, decides.
_MODALITIES = {
    "multiphoton": "multiphoton",
    "sted": "sted",
    "tirf": "tirf",
    "totalinternal": "tirf",
    "spim": "light sheet",
    "structured": "structured illumination",
    "confocal": "confocal",
    "brightfield": "brightfield",
    "widefield": "widefield",
}


def modality_of(description: str | None) -> str | None:
    text = (description or "").lower()
    return next((mode for word, mode in _MODALITIES.items() if word in text), text or None)


def as_ome(metadata: Metadata, seconds: float | None) -> Metadata:
    """For a result in OME-TIFF, with its spacing in µm and `seconds` between time points."""
    details = {"TimeIncrement": seconds, "TimeIncrementUnit": "s"} if seconds else {}
    return replace(metadata, unit="µm", tiff_flavour="ome", tiff_details=details)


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
