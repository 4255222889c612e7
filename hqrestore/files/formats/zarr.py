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
from hqrestore.files.formats import WRITABLE
from hqrestore.files.image import Image, Metadata, pixel_dtype
from hqrestore.files.source import Source
from hqrestore.files.windows import Lazy, Window

_LETTERS = {"time": "T", "channel": "C", "channels": "C", "rgb": "S"}
_UNITS = {
    "meter": "m",
    "centimeter": "cm",
    "millimeter": "mm",
    "micrometer": "µm",
    "nanometer": "nm",
}
_ZARR_ENTRY = re.compile(r"zarr\.json|\.z(array|attrs|group)|c|(c\.)?[\d.]+|\.DS_Store")
_CHUNK_SIDES = {1: 2**18, 2: 512, 3: 64}  # By the number of spatial axes.


def read(source: Source) -> Image:
    path, axes = source.path, source.axes
    if not path.is_dir():
        raise InputError("is not a folder, as Zarr is" if path.exists() else "no such folder")
    node = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    attributes = dict(node.attrs)
    array, names, steps, unit = _described(node, attributes)
    if re.search(
        r'"(id|name)": "(numcodecs\.)?pickle"', json.dumps(array.metadata.to_dict(), default=str)
    ):
        raise InputError("holds pickled objects, which are never loaded; save a numeric array")
    shape, dtype = tuple(array.shape), pixel_dtype(np.dtype(array.dtype))
    limits.check_count(shape, limits.MAX_FILE_VALUES, "values in a file")
    limits.check_loadable(tuple(array.chunks), dtype)
    letters = "".join(_LETTERS.get(str(name).lower(), str(name).upper()) for name in names)
    is_named = len(set(letters) & set("TCZYXS")) == len(letters) == len(shape)
    axes = axes or (letters if is_named else None)
    pairs = zip((axes or "").upper(), steps, strict=False)
    spacing = {a: float(step) for a, step in pairs if a in SPATIAL and 0 < (step or 0) < math.inf}
    details = {"attributes": attributes, "version": array.metadata.zarr_format}

    def read_window(window: Window) -> Array:
        with zarr.config.set({"async.concurrency": 2}):  # Each holds a whole chunk.
            return np.asarray(array[window], dtype)

    stored, metadata = Lazy(shape, dtype, read_window), Metadata(unit, zarr_details=details)
    return Image.from_stored(stored, axes, array.chunks, spacing=spacing, metadata=metadata)


def _described(node: Any, attributes: dict[str, Any]) -> tuple[Any, list[Any], list[Any], str]:
    """The array, the names of its axes, the steps along them, and their unit."""
    if hasattr(node, "shape"):
        names = getattr(node.metadata, "dimension_names", None)
        names = names or attributes.get("_ARRAY_DIMENSIONS", ())
        size = attributes.get("hqrestore", {})
        return node, list(names), size.get("spacing", []), str(size.get("unit", ""))
    image = _multiscale(attributes)
    if image is None:
        raise InputError("is a Zarr group but not an OME-Zarr image; name one array inside it")
    level = image["datasets"][0]
    array = node[level["path"]]
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx")]
    steps = np.ones(len(axes))
    for part in (level, image):
        for change in part.get("coordinateTransformations", ()):
            steps *= change.get("scale", 1)
    units = {axis.get("unit", "") for axis in axes if axis["name"].upper() in SPATIAL}
    names, unit = [axis["name"] for axis in axes], min(units)
    return array, names, steps.tolist() if len(units) == 1 else [], _UNITS.get(unit, unit)


def _multiscale(attributes: dict[str, Any]) -> dict[str, Any] | None:
    images = attributes.get("ome", attributes).get("multiscales")
    return images[0] if images else None


def write(path: Path, image: Image) -> None:
    axes, shape = "".join(image.stored_sizes), tuple(image.stored_sizes.values())
    with atomic_folder(path, obstacle) as folder:
        array = _create(folder, image, axes, shape)
        image.copy_to(array, axes, dict(zip(axes, array.chunks, strict=True)))


def obstacle(target: Path) -> str | None:
    """Replacing a folder deletes all of it, so it may hold nothing but one array, as ours do."""
    if not target.is_dir():
        return "is a file, but Zarr is a folder"
    entries = list(target.iterdir())
    arrays = [entry.name for entry in entries if _holds_zarr(entry)]
    is_one_array = arrays in ([], ["0"]) and all(_ZARR_ENTRY.fullmatch(e.name) for e in entries)
    if entries and not (_holds_zarr(target) and is_one_array):
        return "is a folder that holds more than one Zarr array"
    if arrays and any(map(_holds_zarr, (target / "0").iterdir())):
        return "is a folder that holds a series of Zarr images"
    return None


def _holds_zarr(folder: Path) -> bool:
    return WRITABLE[".zarr"].is_folder(folder)


def _chunks_for(axes: str, shape: Shape) -> Shape:
    """About 2¹⁸ pixels of one plane, with all their colours."""
    spatial = [axis for axis, n in zip(axes, shape, strict=True) if axis in SPATIAL and n > 1]
    sides = dict.fromkeys(spatial, _CHUNK_SIDES[len(spatial) or 1]) | {"S": 4}
    return tuple(min(sides.get(axis, 1), n) for axis, n in zip(axes, shape, strict=True))


def _create(path: Path, template: Image, axes: str, shape: Shape) -> Any:
    """An empty array with the picture's dtype and metadata, of the input's kind if it was Zarr."""
    details = template.metadata.zarr_details
    attributes, version = copy.deepcopy(details.get("attributes", {})), details.get("version", 3)
    names = list(axes.lower())
    options = {"shape": shape, "dtype": template.pixels.dtype, "chunks": _chunks_for(axes, shape)}
    if version == 3:
        options["dimension_names"] = names
    store = zarr.storage.LocalStore(path)
    if image := _multiscale(attributes):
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
