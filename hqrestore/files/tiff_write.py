"""Writing TIFF in the input's flavour, with the axes and colour stated: tifffile would guess."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from hqrestore.arrays import Array, Shape
from hqrestore.files import plane
from hqrestore.files.atomic import CheckedWriter
from hqrestore.files.axes import in_order
from hqrestore.files.picture import Picture
from hqrestore.files.windows import stand_in

_CLASSIC_BYTES = 2**32 - 2**25  # above this, offsets need BigTIFF
_LARGEST_RATIONAL = 2**32 - 1
_IMAGEJ_ORDER = "TZCYXS"
_DEPTH_BOUND = ("min", "max", "Ranges", "cf", "c0", "c1", "vunit", "colormap")


def write(path: Path, picture: Picture) -> None:
    values, axes = picture.stacked()
    order, options = _layout(path, picture, values, axes)
    with CheckedWriter(path) as handle:
        tifffile.imwrite(handle, in_order(values, axes, order), **options)


def create(path: Path, piece: Picture, shape: Shape) -> tuple[int, str]:
    """A blank file for pieces like this one that stack to `shape`. Returns the position of its
    values, and the order of their axes."""
    values, axes = piece.stacked()
    values = stand_in(shape, values.dtype)
    order, options = _layout(path, piece, values, axes)
    blank = {"shape": in_order(values, axes, order).shape, "dtype": values.dtype}
    with CheckedWriter(path) as handle:
        place = tifffile.imwrite(handle, returnoffset=True, **blank, **options)
    assert place is not None
    return place[0], order


def _layout(path: Path, picture: Picture, values: Array, axes: str) -> tuple[str, dict[str, Any]]:
    """The order in which to store the axes, and tifffile's options."""
    lone_sample = "S" in axes and values.shape[axes.index("S")] == 1
    kept = axes.replace("S", "") if lone_sample else axes
    flavour = _flavour(path, picture, values, kept)
    order = _stored_order(kept, flavour)
    values = in_order(values, axes, order)
    options = _sample_options(picture, values, order)
    if flavour == "imagej":
        options |= _imagej_options(picture, values, order)
    else:
        metadata = _ome_metadata(picture, values, order) if flavour == "ome" else {}
        options |= _resolution(picture) | {"metadata": {"axes": order, **metadata}}
    return order, options | {
        "imagej": flavour == "imagej",
        "ome": flavour == "ome",
        "bigtiff": values.nbytes > _CLASSIC_BYTES,
        "iccprofile": picture.metadata.icc_profile,
    }


def _flavour(path: Path, picture: Picture, values: Array, axes: str) -> str:
    """The input's flavour where it can hold the result; OME holds what ImageJ's cannot."""
    own = picture.metadata.tiff_flavour
    if "Y" not in axes or "X" not in axes or values.dtype.name in ("float16", "int64", "uint64"):
        return "plain"
    if own == "ome" or path.stem.lower().endswith(".ome"):
        return "ome"
    if own == "plain" and "Z" not in picture.spacing:
        return "plain"
    dtypes = ("uint8",) if "S" in axes else ("uint8", "uint16", "int16", "float32")
    fits = values.dtype.name in dtypes and picture.alpha is None and values.nbytes < _CLASSIC_BYTES
    return "imagej" if fits else "ome"


def _stored_order(axes: str, flavour: str) -> str:
    """The picture's own order, as far as the flavour allows."""
    if flavour == "imagej":
        return "".join(axis for axis in _IMAGEJ_ORDER if axis in axes)
    samples = "S" if "S" in axes else ""
    if axes.endswith(("SYX", "YX" + samples)):
        return axes
    if flavour == "ome":
        return "".join(axis for axis in axes if axis in "TZC") + "YX" + samples
    return axes.replace("S", "") + samples


def _sample_options(picture: Picture, values: Array, axes: str) -> dict[str, Any]:
    is_rgb = "S" in axes and values.shape[axes.index("S")] >= 3
    options: dict[str, Any] = {"photometric": "rgb" if is_rgb else "minisblack"}
    if "S" in axes:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    elif axes.endswith("YXC") and values.shape[-1] > 1:
        options["planarconfig"] = "contig"
    if picture.alpha is not None:
        options["extrasamples"] = ["assocalpha" if picture.metadata.premultiplied else "unassalpha"]
    return options


def _resolution(picture: Picture) -> dict[str, Any]:
    unit = picture.metadata.unit
    unit = "cm" if unit in plane.METRES and unit != "inch" else unit
    density = plane.density_of(picture, unit, _LARGEST_RATIONAL)
    if density is None:
        return {}
    return {"resolution": density, "resolutionunit": {"inch": 2, "cm": 3}.get(unit, 1)}


def _imagej_options(picture: Picture, values: Array, axes: str) -> dict[str, Any]:
    is_own = picture.metadata.tiff_flavour == "imagej"
    details = dict(picture.metadata.tiff_details) if is_own else {}
    if details.pop("dtype", None) != values.dtype:
        details = {key: value for key, value in details.items() if key not in _DEPTH_BOUND}
    if unit := picture.metadata.unit:
        details["unit"] = "micron" if unit == "µm" else unit
    if "Z" in picture.spacing:
        details["spacing"] = picture.spacing["Z"]
    options: dict[str, Any] = {}
    colormap = details.pop("colormap", None)
    if np.shape(colormap) == (3, 256) and "S" not in axes:
        options |= {"colormap": colormap, "photometric": None}
    if density := plane.density_of(picture, unit, _LARGEST_RATIONAL):
        options["resolution"] = density
    # The description, which holds the keys in lower case, is ASCII with Java's escapes.
    details |= {k: _escaped(v) for k, v in details.items() if k.islower() and isinstance(v, str)}
    return options | {"metadata": {"axes": axes, **details}}


def _escaped(text: str) -> str:
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)


def _ome_metadata(picture: Picture, values: Array, axes: str) -> dict[str, Any]:
    details = picture.metadata.tiff_details
    metadata = dict(details) if picture.metadata.tiff_flavour == "ome" else {}
    if "finterval" in details and details.get("tunit", "sec") in ("s", "sec", "ms", "min"):
        metadata["TimeIncrement"] = details["finterval"]
        metadata["TimeIncrementUnit"] = details.get("tunit", "s").replace("sec", "s")
    channels = math.prod(n for axis, n in zip(axes, values.shape, strict=True) if axis == "C")
    if len(metadata.get("Channel", ())) != channels:
        metadata.pop("Channel", None)
    unit = picture.metadata.unit
    for axis, step in picture.spacing.items():
        metadata[f"PhysicalSize{axis}"] = step
        metadata[f"PhysicalSize{axis}Unit"] = (
            unit.replace("inch", "in") if unit in plane.METRES else "pixel"
        )
    return metadata
