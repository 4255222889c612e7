"""Zeiss's CZI, at full resolution with a mosaic's tiles joined. Each scene is a series."""

import struct
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.formats import microscope
from hqrestore.files.image import Image
from hqrestore.files.metadata import Channel, stated
from hqrestore.files.source import Source, file_size
from hqrestore.files.windows import Window, framewise, shape_of

_DTYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_DTYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
_SEGMENT_HEADER = struct.Struct("<16sqq")  # The kind, and the bytes allocated and used.


def read(source: Source) -> Image:
    _check_complete(source.handle)
    file = source.stack.enter_context(czi.open_czi(str(source.path.absolute())))
    box = file.total_bounding_box
    loops = {axis: box[axis][1] for axis in "BVHIRTCZ" if axis in box}
    if max(loops.values()) * _SEGMENT_HEADER.size > file_size(source.handle):
        raise InputError("is damaged: it lists more planes than it can hold; copy it again")
    kinds = set(file.pixel_types.values())
    if len(kinds) != 1 or not kinds <= _DTYPES.keys():
        raise InputError(f"has channels of type {', '.join(sorted(kinds))}; export them as TIFF")
    kind = kinds.pop()
    scenes = file.scenes_bounding_rectangle_no_pyramid
    scenes = scenes or {None: file.total_bounding_rectangle_no_pyramid}
    series = [(scene, position) for scene in scenes for position in microscope.positions(loops)]
    scene, position = source.choose(series)
    left, top, width, height = scenes[scene]
    sizes = loops | {"Y": height, "X": width} | ({"S": 3} if kind.startswith("Bgr") else {})

    def read_frame(index: Shape, window: Window) -> Array:
        rows, columns = shape_of(window)[:2]
        region = (left + window[1].start, top + window[0].start, columns, rows)
        values: Array = file.read(region, dict(zip(loops, index, strict=True)), scene)
        return values[..., ::-1][..., window[2]] if "S" in sizes else values[..., 0]

    xml = ElementTree.fromstring(file.raw_metadata)
    step = "Metadata/Scaling/Items/Distance[@Id='{}']/Value".format
    times = "Metadata/Information/Image/Dimensions/T/Positions/Interval/Increment"
    optics = _channels(xml)
    return microscope.image_at(
        position,
        framewise(tuple(sizes.values()), np.dtype(_DTYPES[kind]), len(loops), read_frame),
        sizes,
        "S",
        spacing={axis: stated(xml.findtext(step(axis)), 1e6) for axis in "ZYX"},
        seconds=stated(xml.findtext(times)),
        optics=optics if len(optics) == sizes["C"] else (),
        series_count=len(series),
    ).renamed(source.axes)


def _check_complete(handle: BinaryIO) -> None:
    """Walk along the segments. The first says where the directory and the metadata start."""
    size, start = file_size(handle), 0
    handle.seek(84)
    limits.check_complete(max(struct.unpack("<qq", handle.read(16))) + _SEGMENT_HEADER.size, size)
    while start + _SEGMENT_HEADER.size <= size:
        handle.seek(start)
        kind, allocated, used = _SEGMENT_HEADER.unpack(handle.read(_SEGMENT_HEADER.size))
        if not kind.startswith((b"ZISRAW", b"DELETED")) or allocated < 0:
            break
        limits.check_complete(handle.tell() + used, size)
        start = handle.tell() + allocated


def _channels(xml: ElementTree.Element) -> tuple[Channel, ...]:
    image = "Metadata/Information/Image"
    lenses = xml.findall("Metadata/Information/Instrument/Objectives/Objective")
    if (used := xml.find(f"{image}/ObjectiveSettings/ObjectiveRef")) is not None:
        lenses = [lens for lens in lenses if lens.get("Id") == used.get("Id")]
    lens = lenses[0] if len(lenses) == 1 else ElementTree.Element("Objective")
    index = (
        stated(xml.findtext(f"{image}/ObjectiveSettings/RefractiveIndex"))
        or stated(lens.findtext("ImmersionRefractiveIndex"))
        or microscope.index_of(
            xml.findtext(f"{image}/ObjectiveSettings/Medium"), lens.findtext("Immersion")
        )
    )
    return tuple(
        Channel(
            name=channel.get("Name"),
            modality=microscope.modality_of(*map(channel.findtext, microscope.MODE_KEYS)),
            na=stated(lens.findtext("LensNA")),
            immersion_index=index,
            wavelength=stated(channel.findtext("EmissionWavelength")),
            excitation=stated(channel.findtext("ExcitationWavelength")),
            pinhole=stated(channel.findtext("PinholeSizeAiry")),
            magnification=stated(lens.findtext("NominalMagnification")),
        )
        for channel in xml.findall(f"{image}/Dimensions/Channels/Channel")
    )
