"""Writing TIFF in the input's flavour, with the axes and colour stated: tifffile would guess."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from hqrestore.arrays import Array
from hqrestore.files.atomic import atomic_output
from hqrestore.files.axes import in_order
from hqrestore.files.formats import exif, photo
from hqrestore.files.formats.tiff import imagej, ome
from hqrestore.files.formats.tiff.metadata import NODATA_TAG, XMP_TAG
from hqrestore.files.image import Image
from hqrestore.files.metadata import METRES
from hqrestore.files.raw import RawArray
from hqrestore.files.windows import Section, stand_in, whole

_CLASSIC_BYTES = 2**32 - 2**25  # above this, offsets need BigTIFF
_LARGEST_RATIONAL = 2**32 - 1
_IMAGEJ_ORDER = "TZCYXS"


def check(path: Path, image: Image, dtype: np.dtype[Any]) -> None:
    imagej.check_calibration(image, dtype)


def write(path: Path, image: Image) -> None:
    image = imagej.at_new_depth(image)
    if image.metadata.tiff_flavour == "ome":
        image = _with_rows_and_columns(image)
    axes = "".join(image.stored_sizes)
    order, options = _layout(
        path, image, stand_in(tuple(image.stored_sizes.values()), image.dtype), axes
    )
    shape = tuple(image.stored_sizes[axis] for axis in order)
    with atomic_output(path) as temporary, temporary.open("rb+") as handle:
        place = tifffile.imwrite(
            handle, shape=shape, dtype=image.dtype, returnoffset=True, **options
        )
        assert place is not None
        image.copy_to(RawArray(handle, place[0], shape, image.dtype), order)
        if options["ome"]:
            ome.describe_channels(handle, image)


def _with_rows_and_columns(image: Image) -> Image:
    """OME needs both Y and X, even for a scan along X and Z."""
    missing = "".join(axis for axis in "YX" if axis not in image.axes)
    if not missing or image.alpha is not None:
        return image
    pixels = Section(image.pixels, whole(image.shape), (1,) * len(missing) + image.shape)
    return replace(image, pixels=pixels, axes=missing + image.axes)


def _layout(path: Path, image: Image, values: Array, axes: str) -> tuple[str, dict[str, Any]]:
    """The order in which to store the axes, and tifffile's options."""
    lone_sample = "S" in axes and values.shape[axes.index("S")] == 1
    kept = axes.replace("S", "") if lone_sample else axes
    flavour = _flavour(path, image, values, kept)
    order = _stored_order(kept, flavour)
    values = in_order(values, axes, order)
    options = _sample_options(image, values, order)
    if flavour == "imagej":
        options |= imagej.options(image, order)
        if density := photo.density_of(image, image.metadata.unit, _LARGEST_RATIONAL, "YX"):
            options["resolution"] = density
    else:
        metadata = ome.metadata_of(image) if flavour == "ome" else {}
        options |= _resolution(image) | {"metadata": {"axes": order, **metadata}}
    return order, options | {
        "imagej": flavour == "imagej",
        "ome": flavour == "ome",
        "bigtiff": values.nbytes > _CLASSIC_BYTES,
        "iccprofile": image.metadata.icc_profile,
        "extratags": _extra_tags(image),
    }


def _flavour(path: Path, image: Image, values: Array, axes: str) -> str:
    """The input's flavour where it can hold the result; OME holds what ImageJ's cannot."""
    own = image.metadata.tiff_flavour
    if "Y" not in axes or "X" not in axes or values.dtype.name in ("float16", "int64", "uint64"):
        return "plain"
    if own == "ome" or path.stem.lower().endswith(".ome"):
        return "ome"
    if own == "plain" and "Z" not in image.spacing and not ("T" in axes and image.metadata.seconds):
        return "plain"
    dtypes = ("uint8",) if "S" in axes else ("uint8", "uint16", "int16", "float32")
    fits = values.dtype.name in dtypes and image.alpha is None and values.nbytes < _CLASSIC_BYTES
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


def _sample_options(image: Image, values: Array, axes: str) -> dict[str, Any]:
    is_rgb = "S" in axes and values.shape[axes.index("S")] >= 3
    options: dict[str, Any] = {"photometric": "rgb" if is_rgb else "minisblack"}
    if "S" in axes:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    elif axes.endswith("YXC") and values.shape[-1] > 1:
        options["planarconfig"] = "contig"
    if image.alpha is not None:
        options["extrasamples"] = ["assocalpha" if image.metadata.premultiplied else "unassalpha"]
    return options


def _resolution(image: Image) -> dict[str, Any]:
    unit = image.metadata.unit
    unit = "cm" if unit in METRES and unit != "inch" else unit
    density = photo.density_of(image, unit, _LARGEST_RATIONAL, "YX")
    if density is None:
        return {}
    return {"resolution": density, "resolutionunit": {"inch": 2, "cm": 3}.get(unit, 1)}


def _extra_tags(image: Image) -> list[tuple[Any, ...]]:
    texts = exif.texts(image.metadata.exif)
    if image.nodata is not None:
        texts[NODATA_TAG] = b"%.17g" % image.nodata
    tags = [(code, "s", 0, text) for code, text in texts.items()]
    if packet := image.metadata.xmp:
        tags.append((XMP_TAG, "B", len(packet), packet))
    return [(*tag, True) for tag in (*tags, *image.metadata.geotiff_tags)]
