"""Zeiss's CZI, at full resolution with a mosaic's tiles joined. Each scene is a series."""

import struct
from collections.abc import Iterator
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

# The library's name and the dtype for each kind of pixel, by its number in the file.
_KINDS = {0: ("Gray8", "u1"), 1: ("Gray16", "u2"), 2: ("Gray32Float", "f4")}
_KINDS |= {3: ("Bgr24", "u1"), 4: ("Bgr48", "u2"), 8: ("Bgr96Float", "f4")}
_SEGMENT_HEADER = struct.Struct("<16sqq")  # The kind, and the bytes allocated and used.
_ENTRY = struct.Struct("<2xi22xi")  # A directory entry's kind of pixel and number of axes.
_EXTENT = struct.Struct("<4sii4xi")  # An axis's letter, start, size, and size as stored.
_Block = tuple[int, dict[str, range]]  # The kind of pixel, and what it spans along each axis.


def read(source: Source) -> Image:
    _check_complete(source.handle)
    blocks = list(_blocks(source.handle))
    file = source.stack.enter_context(czi.open_czi(str(source.path.absolute())))
    # The library counts every axis from 0, but a part cut from a file keeps its numbers.
    starts = {a: [spans[a].start for _, spans in blocks if a in spans] for a in "BVHIRTCZ"}
    firsts = {axis: min(each, default=0) for axis, each in starts.items() if each or axis in "TCZ"}
    loops = {axis: max(starts[axis], default=0) + 1 - first for axis, first in firsts.items()}
    if max(loops.values()) * _SEGMENT_HEADER.size > file_size(source.handle):
        raise InputError("is damaged: it lists more planes than it can hold; copy it again")
    kinds = {_KINDS.get(number) for number, _ in blocks}
    if len(kinds) != 1 or (pair := kinds.pop()) is None:
        raise InputError("has channels of different or unusual types; export them as TIFF")
    kind, dtype = pair
    scenes = file.scenes_bounding_rectangle_no_pyramid
    scenes = scenes or {None: file.total_bounding_rectangle_no_pyramid}
    series = [(scene, position) for scene in scenes for position in microscope.positions(loops)]
    scene, position = source.choose(series)
    left, top, width, height = scenes[scene]
    sizes = loops | {"Y": height, "X": width} | ({"S": 3} if kind.startswith("Bgr") else {})
    own = (s for _, s in blocks if scene is None or scene in s.get("S", [scene]))
    limits.check_dense(
        (*loops.values(), height, width), lambda: sum(len(s["Y"]) * len(s["X"]) for s in own)
    )

    def read_frame(index: Shape, window: Window) -> Array:
        rows, columns = shape_of(window)[:2]
        region = (left + window[1].start, top + window[0].start, columns, rows)
        plane = {axis: firsts[axis] + at for axis, at in zip(loops, index, strict=True)}
        values: Array = file.read(region, plane, scene, pixel_type=kind)
        return values[..., ::-1][..., window[2]] if "S" in sizes else values[..., 0]

    xml = ElementTree.fromstring(file.raw_metadata)
    step = "Metadata/Scaling/Items/Distance[@Id='{}']/Value".format
    times = "Metadata/Information/Image/Dimensions/T/Positions/Interval/Increment"
    optics = _channels(xml)
    if len(optics) != sizes["C"]:
        optics = optics[firsts["C"] :][: sizes["C"]]
    return microscope.image_at(
        position,
        framewise(tuple(sizes.values()), np.dtype(dtype), len(loops), read_frame),
        sizes,
        "S",
        spacing={axis: stated(xml.findtext(step(axis)), 1e6) for axis in "ZYX"},
        seconds=stated(xml.findtext(times)),
        optics=optics if len(optics) == sizes["C"] else (),
        series_count=len(series),
    ).renamed(source.axes)


def _blocks(handle: BinaryIO) -> Iterator[_Block]:
    """The blocks of pixels at full resolution that the file's directory lists."""
    handle.seek(84)
    handle.seek(struct.unpack("<q", handle.read(8))[0] + _SEGMENT_HEADER.size)
    for _ in range(struct.unpack("<i124x", handle.read(128))[0]):
        kind, count = _ENTRY.unpack(handle.read(_ENTRY.size))
        extents = list(_EXTENT.iter_unpack(handle.read(count % 64 * _EXTENT.size)))
        if all(stored in (0, size) for *_, size, stored in extents):
            spans = {chr(name[0]): range(start, start + size) for name, start, size, _ in extents}
            yield kind, spans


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
    medium = xml.findtext(f"{image}/ObjectiveSettings/Medium")
    index = (
        stated(xml.findtext(f"{image}/ObjectiveSettings/RefractiveIndex"))
        or stated(lens.findtext("ImmersionRefractiveIndex"))
        or microscope.index_of(medium, lens.findtext("Immersion"))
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
