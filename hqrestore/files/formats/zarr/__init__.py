"""Zarr in a local folder: an array, or the finest level of an OME-Zarr image."""

import copy
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import atomic_folder
from hqrestore.files.axes import SPATIAL
from hqrestore.files.formats import is_zarr
from hqrestore.files.formats.units import in_one_unit, in_seconds
from hqrestore.files.formats.zarr import ngff
from hqrestore.files.image import Image, pixel_dtype
from hqrestore.files.metadata import Channel, Metadata
from hqrestore.files.source import Source
from hqrestore.files.windows import Lazy, Window

_ZARR_ENTRY = re.compile(r"zarr\.json|\.z(array|attrs|group)|c|(c\.)?[\d.]+|\.DS_Store")
_PICKLE_CODEC = re.compile(r'"(id|name)": "(numcodecs\.)?pickle"')
_CHUNK_SIDES = {1: 2**18, 2: 512, 3: 64}  # By the number of spatial axes.


def read(source: Source) -> Image:
    path, axes = source.path, source.axes
    if not path.is_dir():
        raise InputError("is not a folder, as Zarr is" if path.exists() else "no such folder")
    node = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    series = [] if hasattr(node, "shape") else ngff.series_of(node)
    node = node[source.choose(series)] if series else node
    attributes = dict(node.attrs)
    array, described = (node, _axes_of(node)) if hasattr(node, "shape") else ngff.finest_level(node)
    if _PICKLE_CODEC.search(json.dumps(array.metadata.to_dict(), default=str)):
        raise InputError("holds pickled objects, which are never loaded; save a numeric array")
    shape, dtype = tuple(array.shape), pixel_dtype(np.dtype(array.dtype))
    limits.check_file(shape)
    limits.check_loadable(tuple(array.chunks), dtype)
    limits.check_dense(shape, lambda: array.nchunks_initialized * math.prod(array.chunks))
    axes = axes or ngff.letters_of(described, len(shape))
    pairs = zip((axes or "").upper(), described, strict=False)
    steps = {letter: (axis.step, axis.unit) for letter, axis in pairs if letter in SPATIAL}
    unit = next((own for _, own in reversed(steps.values()) if own), "")
    times = (in_seconds(axis.step, axis.unit) for axis in described if axis.type == "time")
    details = {"attributes": attributes, "version": array.metadata.zarr_format}

    def read_window(window: Window) -> Array:
        with zarr.config.set({"async.concurrency": 2}):  # Each holds a whole chunk.
            return np.asarray(array[window], dtype)

    return Image.from_stored(
        Lazy(shape, dtype, read_window),
        axes,
        array.chunks,
        spacing=in_one_unit(steps, unit),
        metadata=Metadata(unit, seconds=next(times, None), zarr_details=details),
        optics=tuple(Channel(name) for name in ngff.channel_names(attributes)),
        series_count=len(series) or 1,
    )


def _axes_of(array: Any) -> list[ngff.Axis]:
    names = getattr(array.metadata, "dimension_names", None)
    names = names or array.attrs.get("_ARRAY_DIMENSIONS", ()) or [""] * array.ndim
    size = array.attrs.get("hqrestore", {})
    steps, unit = size.get("spacing", [None] * len(names)), str(size.get("unit", ""))
    return [ngff.Axis(str(name), "", step, unit) for name, step in zip(names, steps, strict=False)]


def check(path: Path, image: Image, dtype: np.dtype[Any]) -> None:
    if _becomes_ome(path, image) and {"C", "S"} <= image.stored_sizes.keys():
        raise InputError("OME-Zarr cannot hold both colours and channels; write .ome.tif")


def _becomes_ome(path: Path, image: Image) -> bool:
    is_already = ngff.multiscale(image.metadata.zarr_details.get("attributes", {}))
    return path.stem.lower().endswith(".ome") and not is_already


def write(path: Path, image: Image) -> None:
    axes, details = "".join(image.stored_sizes), image.metadata.zarr_details
    if _becomes_ome(path, image):
        axes = "".join(axis for axis in "TCSZYX" if axis in axes)
        details = {"attributes": ngff.attributes_of(image, axes)}
    with atomic_folder(path, obstacle) as folder:
        array = _create(folder, image, axes, details)
        image.copy_to(array, axes, dict(zip(axes, array.chunks, strict=True)))


def obstacle(target: Path) -> str | None:
    """Replacing a folder deletes all of it, so it may hold nothing but one array, as ours do."""
    if not target.is_dir():
        return "is a file, but Zarr is a folder"
    entries = list(target.iterdir())
    arrays = [entry.name for entry in entries if is_zarr(entry)]
    is_one_array = arrays in ([], ["0"]) and all(_ZARR_ENTRY.fullmatch(e.name) for e in entries)
    if entries and not (is_zarr(target) and is_one_array):
        return "is a folder that holds more than one Zarr array"
    if arrays and any(map(is_zarr, (target / "0").iterdir())):
        return "is a folder that holds a series of Zarr images"
    return None


def _chunks_for(axes: str, shape: Shape) -> Shape:
    """About 2¹⁸ pixels of one plane, with all their colours."""
    spatial = [axis for axis, n in zip(axes, shape, strict=True) if axis in SPATIAL and n > 1]
    sides = dict.fromkeys(spatial, _CHUNK_SIDES[len(spatial) or 1]) | {"S": 4}
    return tuple(min(sides.get(axis, 1), n) for axis, n in zip(axes, shape, strict=True))


def _create(path: Path, template: Image, axes: str, details: dict[str, Any]) -> Any:
    """An empty array with the picture's dtype and metadata, of the kind that `details` describe."""
    shape = tuple(template.stored_sizes[axis] for axis in axes)
    attributes, version = copy.deepcopy(details.get("attributes", {})), details.get("version", 3)
    image, names = ngff.multiscale(attributes), list(axes.lower())
    if image and "axes" in image:
        names = [axis.name for axis in ngff.axes_of(image)]
    options = {"shape": shape, "dtype": template.pixels.dtype, "chunks": _chunks_for(axes, shape)}
    if version == 3:
        options["dimension_names"] = names
    store = zarr.storage.LocalStore(path)
    if image:
        image["datasets"] = [image["datasets"][0] | {"path": "0"}]
        attributes.get("ome", attributes)["multiscales"] = [image]
        group = zarr.create_group(store, zarr_format=version, attributes=attributes)
        keys = {"name": "default" if version == 3 else "v2", "separator": "/"}
        return group.create_array("0", chunk_key_encoding=keys, **options)
    if version == 2:
        attributes["_ARRAY_DIMENSIONS"] = names
    if template.spacing:
        steps = [template.spacing.get(axis) for axis in axes]
        attributes["hqrestore"] = {"spacing": steps, "unit": template.metadata.unit}
    return zarr.create_array(store, zarr_format=version, attributes=attributes, **options)
