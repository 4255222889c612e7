"""OME-Zarr's attributes, by the NGFF specification: an axis has a type and a unit, and any name."""

from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from hqrestore.errors import InputError
from hqrestore.files.axes import SPATIAL
from hqrestore.files.formats.units import LONG_NAMES, unit_of
from hqrestore.files.image import Image

_BY_TYPE = {"time": "T", "channel": "C"}
_BY_NAME = _BY_TYPE | {"channels": "C", "rgb": "S"}


class Axis(NamedTuple):
    name: str
    type: str
    step: float | None
    unit: str


def multiscale(attributes: dict[str, Any]) -> dict[str, Any] | None:
    images = attributes.get("ome", attributes).get("multiscales")
    return images[0] if images else None


def series_of(group: Any) -> list[str]:
    """The paths of the images, if this is the root that bioformats2raw writes."""
    if "bioformats2raw.layout" not in group.attrs.get("ome", group.attrs):
        return []
    index = dict(group["OME"].attrs) if "OME" in group else {}
    listed = index.get("ome", index).get("series")
    return list(listed or takewhile(group.__contains__, map(str, count())))


def finest_level(group: Any) -> tuple[Any, list[Axis]]:
    image = multiscale(dict(group.attrs))
    if image is None:
        raise InputError("is a Zarr group but not an OME-Zarr image; name one image inside it")
    return group[image["datasets"][0]["path"]], axes_of(image)


def axes_of(image: dict[str, Any]) -> list[Axis]:
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx")]
    steps = np.ones(len(axes))
    for part in (image["datasets"][0], image):
        for change in part.get("coordinateTransformations", ()):
            steps *= change.get("scale", 1)
    return [
        Axis(axis["name"], axis.get("type") or "", step, unit_of(axis.get("unit") or ""))
        for axis, step in zip(axes, steps.tolist(), strict=True)
    ]


def letters_of(axes: list[Axis], ndim: int) -> str | None:
    """Axis letters from the axes' types, or else their names. None if any is left unsettled."""
    letters = [
        _BY_TYPE.get(axis.type) or _BY_NAME.get(axis.name.lower(), axis.name.upper())
        for axis in axes
    ]
    if space := [at for at, axis in enumerate(axes) if axis.type == "space"]:
        if not {letters[at] for at in space} <= set(SPATIAL):
            for at, letter in zip(reversed(space), "XYZ", strict=False):
                letters[at] = letter
        for at, axis in enumerate(axes):  # An axis of a custom type counts separate images.
            is_custom = axis.type not in ("space", *_BY_TYPE)
            if is_custom and (axis.type or letters[at] not in set("TCZ")):
                letters[at] = "T" if any(other.type == "channel" for other in axes) else "C"
    is_settled = len(set(letters) & set("TCZYXS")) == len(letters) == ndim
    return "".join(letters) if is_settled else None


def channel_names(attributes: dict[str, Any]) -> list[str | None]:
    shown = attributes.get("ome", attributes).get("omero", {}).get("channels", ())
    return [channel.get("label") for channel in shown]


def attributes_of(image: Image, axes: str) -> dict[str, Any]:
    """The attributes of a new OME-Zarr 0.5 image with one level. Colours become channels."""
    described, steps = [], image.spacing | {"T": image.metadata.seconds}
    for axis in axes.replace("S", "C"):
        kind = {"T": "time", "C": "channel"}.get(axis, "space")
        unit = "second" if axis == "T" else LONG_NAMES.get(image.metadata.unit)
        measure = {"unit": unit} if unit and steps.get(axis) else {}
        described.append({"name": axis.lower(), "type": kind, **measure})
    scale = {"type": "scale", "scale": [steps.get(axis) or 1.0 for axis in axes]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    pyramid = {"axes": described, "datasets": [level]}
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [pyramid]}
    if "C" in axes and any(channel.name for channel in image.optics):
        white = image.full_scale
        shown = {"color": "FFFFFF", "window": {"min": 0, "max": white, "start": 0, "end": white}}
        ome["omero"] = {"channels": [{"label": each.name or "", **shown} for each in image.optics]}
    return {"ome": ome}
