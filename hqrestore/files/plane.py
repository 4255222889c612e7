"""What the formats that hold one image share: orientation, resolution and sample order."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.files.picture import Header, Metadata, Picture

METRES = {
    "m": 1.0,
    "inch": 0.0254,
    "cm": 1e-2,
    "mm": 1e-3,
    "µm": 1e-6,
    "nm": 1e-9,
    "Å": 1e-10,
    "pm": 1e-12,
}
ORIENTATION_TAG = 274
# The axes to reverse for each EXIF orientation. From 5 on, Y and X are swapped first.
_REVERSED = {2: "X", 3: "YX", 4: "Y", 5: "", 6: "X", 7: "YX", 8: "Y"}


def plane_header(height: int, width: int, colour: bool, dtype: Any, orientation: int = 1) -> Header:
    shape = (height, width, 3) if colour else (height, width)
    return upright_header(Header(shape, "YXS"[: len(shape)], np.dtype(dtype)), orientation)


def plane_picture(samples: Array, spacing: dict[str, float], metadata: Metadata) -> Picture:
    """The picture of decoded (Y, X) or (Y, X, samples) values."""
    picture = Picture.from_array(samples, "YXS"[: samples.ndim])
    return replace(picture, spacing=spacing, metadata=metadata)


def plane_samples(picture: Picture) -> Array:
    """The contiguous (Y, X) or (Y, X, samples) values to encode, alpha last."""
    return np.ascontiguousarray(picture.with_alpha(picture.pixels))


def exif_orientation(exif: bytes | None) -> int:
    """The orientation in an EXIF block. Viewers ignore a damaged block, and so does this."""
    if not exif:
        return 1
    from PIL import Image

    tags = Image.Exif()
    with warnings.catch_warnings(action="ignore"):
        try:
            tags.load(exif)
            return int(tags.get(ORIENTATION_TAG, 1))
        except Exception:
            return 1


def upright_header(header: Header, orientation: int) -> Header:
    if orientation not in (5, 6, 7, 8):
        return header
    sizes = dict(zip(header.axes, header.shape, strict=True))
    sizes["Y"], sizes["X"] = sizes["X"], sizes["Y"]
    return replace(header, shape=tuple(sizes.values()))


def upright(picture: Picture, orientation: int) -> Picture:
    """Turn a picture the way a viewer shows it."""
    if orientation not in _REVERSED:
        return picture

    def turn(values: Array, axes: str) -> Array:
        if orientation >= 5:
            values = values.swapaxes(axes.index("Y"), axes.index("X"))
        return np.flip(values, tuple(axes.index(axis) for axis in _REVERSED[orientation]))

    swap = {"Y": "X", "X": "Y"} if orientation >= 5 else {}
    return replace(
        picture,
        pixels=turn(picture.pixels, picture.axes),
        alpha=None if picture.alpha is None else turn(picture.alpha, picture.axes.replace("S", "")),
        spacing={swap.get(axis, axis): step for axis, step in picture.spacing.items()},
    )


def spacing_of(density: tuple[float, float] | None) -> dict[str, float]:
    """The steps that go with (x, y) pixels per unit. Files write 0 for unknown."""
    if density is None or not all(0 < value < math.inf for value in density):
        return {}
    return {"Y": 1 / float(density[1]), "X": 1 / float(density[0])}


def density_of(picture: Picture, unit: str, largest: float) -> tuple[float, float] | None:
    """(x, y) pixels per `unit`, if that is known and a field up to `largest` can hold it."""
    own = picture.metadata.unit
    if not {"Y", "X"} <= picture.spacing.keys() or (own != unit and own not in METRES):
        return None
    factor = 1.0 if own == unit else METRES[unit] / METRES[own]
    x, y = (factor / picture.spacing[axis] for axis in "XY")
    return (x, y) if 1 / largest < min(x, y) <= max(x, y) <= largest else None
