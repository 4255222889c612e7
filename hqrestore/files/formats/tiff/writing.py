"""Writing TIFF in the input's flavour, with the axes and colour stated: tifffile would guess."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile

from hqrestore.files.atomic import atomic_output
from hqrestore.files.formats import exif, photo
from hqrestore.files.formats.tiff import imagej, ome
from hqrestore.files.formats.tiff.metadata import NODATA_TAG, XMP_TAG
from hqrestore.files.image import Image
from hqrestore.files.metadata import METRES
from hqrestore.files.raw import RawArray
from hqrestore.files.windows import Section, whole

_CLASSIC_BYTES = 2**32 - 2**25  # above this, offsets need BigTIFF
_LARGEST_RATIONAL = 2**32 - 1
_IMAGEJ_ORDER = "TZCYXS"


def write(path: Path, image: Image) -> None:
    image = imagej.at_new_depth(image)
    if image.metadata.tiff_flavour == "ome":
        image = _with_rows_and_columns(image)
    axes = "".join(axis for axis, n in image.stored_sizes.items() if axis != "S" or n > 1)
    flavour = _flavour(path, image, axes)
    order = _stored_order(axes, flavour)
    shape = tuple(image.stored_sizes[axis] for axis in order)
    options = _options(image, order, flavour)
    with atomic_output(path) as temporary, temporary.open("rb+") as handle:
        place = tifffile.imwrite(handle, shape=shape, returnoffset=True, **options)
        assert place is not None
        image.copy_to(RawArray(handle, place[0], shape, image.dtype), order)
        if flavour == "ome":
            ome.describe_channels(handle, image)


def _with_rows_and_columns(image: Image) -> Image:
    """OME needs both Y and X, even for a scan along X and Z."""
    missing = "".join(axis for axis in "YX" if axis not in image.axes)
    if not missing or image.alpha is not None:
        return image
    pixels = Section(image.pixels, whole(image.shape), (1,) * len(missing) + image.shape)
    return replace(image, pixels=pixels, axes=missing + image.axes)


def _options(image: Image, order: str, flavour: str) -> dict[str, Any]:
    """The options for tifffile's writer, with the axes stored in this order."""
    options: dict[str, Any] = {
        "dtype": image.dtype,
        "imagej": flavour == "imagej",
        "ome": flavour == "ome",
        "bigtiff": _nbytes(image) > _CLASSIC_BYTES,
        "iccprofile": image.metadata.icc_profile,
        "extratags": _extra_tags(image),
        "photometric": "rgb" if image.stored_sizes.get("S", 1) >= 3 else "minisblack",
    }
    if "S" in order:
        options["planarconfig"] = "contig" if order.endswith("S") else "separate"
    elif order.endswith("YXC") and image.stored_sizes["C"] > 1:
        options["planarconfig"] = "contig"
    if image.alpha is not None:
        options["extrasamples"] = ["assocalpha" if image.metadata.premultiplied else "unassalpha"]
    if flavour == "imagej":
        options |= imagej.options(image, order)
        if density := photo.density_of(image, image.metadata.unit, _LARGEST_RATIONAL, "YX"):
            options["resolution"] = density
    else:
        metadata = ome.metadata_of(image) if flavour == "ome" else {}
        options |= _resolution(image) | {"metadata": {"axes": order, **metadata}}
    return options


def _nbytes(image: Image) -> int:
    return math.prod(image.stored_sizes.values()) * image.dtype.itemsize


def _flavour(path: Path, image: Image, axes: str) -> str:
    """The input's flavour where it can hold the result; OME holds what ImageJ's cannot."""
    own = image.metadata.tiff_flavour
    if "Y" not in axes or "X" not in axes or image.dtype.name in ("float16", "int64", "uint64"):
        return "plain"
    if own == "ome" or path.stem.lower().endswith(".ome"):
        return "ome"
    if own == "plain" and "Z" not in image.spacing and not ("T" in axes and image.metadata.seconds):
        return "plain"
    dtypes = ("uint8",) if "S" in axes else ("uint8", "uint16", "int16", "float32")
    fits = image.dtype.name in dtypes and image.alpha is None and _nbytes(image) < _CLASSIC_BYTES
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
