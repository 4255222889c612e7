"""OME-XML: which images a TIFF holds, where their planes are, and the microscope behind them."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

import tifffile

from hqrestore.errors import InputError
from hqrestore.files.formats.microscope import MODE_KEYS, index_of, modality_of
from hqrestore.files.formats.units import in_one_unit, in_seconds, unit_of
from hqrestore.files.image import Image
from hqrestore.files.metadata import METRES, Channel, Metadata, stated
from hqrestore.files.source import Source, opened

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def chosen_image(source: Source, description: str) -> tuple[str, int, tuple[str, ...]]:
    """XML of the chosen image alone, how many series the file has, and notices.

    The series are the images with planes in this file. The XML that is returned names no file but
    the regular ones beside it, since tifffile opens whatever is named there.
    """
    root = ElementTree.fromstring(description)
    own_id = root.get("UUID")
    if (stub := root.find("{*}BinaryOnly")) is not None:
        root = _described_elsewhere(_beside(source.path, stub.get("MetadataFile", "")))
    links = root.findall("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")
    is_alone = len({link.text for link in links}) == 1  # Then the file may have been renamed.
    for planes in root.findall("{*}Image/{*}Pixels/{*}TiffData"):
        for link in planes.findall("{*}UUID"):
            if is_alone or link.text == own_id or link.get("FileName") == source.path.name:
                planes.remove(link)
    images = [image for image in root.findall("{*}Image") if _has_planes_here(image)]
    sizes = [_size(image, "XYZCT") for image in images]
    notices = []
    if len(images) > 1 and sizes.count(max(sizes)) == 1:  # The rest are labels and previews.
        notices.append(f"left out {len(images) - 1} smaller image(s) that the file also holds")
        images = [images[sizes.index(max(sizes))]]
    chosen = source.choose(images or root.findall("{*}Image")[:1])
    links = chosen.findall("{*}Pixels/{*}TiffData/{*}UUID")
    if names := {link.get("FileName", "") for link in links}:
        for name in sorted(names):
            _beside(source.path, name)
        notices.append(f"read the whole set of {len(names) + 1} files that this one belongs to")
    root[:] = [part for part in root if part is chosen or not part.tag.endswith("}Image")]
    root.set("UUID", "this file")
    return ElementTree.tostring(root, encoding="unicode"), max(len(images), 1), tuple(notices)


def _has_planes_here(image: Element) -> bool:
    return any(part.find("{*}UUID") is None for part in image.findall("{*}Pixels/{*}TiffData"))


def _size(image: Element, axes: str) -> int:
    found = image.findall("{*}Pixels")
    return math.prod(int(pixels.get(f"Size{axis}", "1")) for pixels in found for axis in axes)


def _beside(path: Path, name: str) -> Path:
    if Path(name).name != name or not (path.parent / name).is_file():
        raise InputError(f'is one of a set, which lacks "{name}"; put all its files in one folder')
    return path.parent / name


def _described_elsewhere(path: Path) -> Element:
    with opened(path) as handle:
        if path.suffix.lower() not in (".tif", ".tiff"):
            return ElementTree.parse(handle).getroot()
        with tifffile.TiffFile(handle) as file:
            return ElementTree.fromstring(file.ome_metadata or "")


def declared_planes(description: str) -> int:
    return _size(ElementTree.fromstring(description).findall("{*}Image")[0], "ZCT")


def described(description: str, metadata: Metadata) -> dict[str, Any]:
    """The fields of the `Image` that are stated by XML which holds one image."""
    root = ElementTree.fromstring(description)
    pixels = root.findall("{*}Image/{*}Pixels")[0]
    channels = pixels.findall("{*}Channel")
    details: dict[str, Any] = {k: v for k, v in pixels.items() if k.startswith("TimeIncrement")}
    details["Channel"] = [
        {k: v for k, v in channel.items() if k not in ("ID", "SamplesPerPixel")}
        for channel in channels
    ]
    seconds = in_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    metadata = replace(metadata, tiff_flavour="ome", tiff_details=details, seconds=seconds)
    optics = tuple(_channel(channel, root) for channel in channels)
    fields: dict[str, Any] = {"optics": optics if set(optics) - {Channel()} else ()}
    steps = {axis: _length(pixels, f"PhysicalSize{axis}", "µm") for axis in "ZYX"}
    if spacing := in_one_unit(steps, steps["X"][1]):
        return fields | {"spacing": spacing, "metadata": replace(metadata, unit=steps["X"][1])}
    return fields | {"metadata": metadata}


def _length(element: Element, key: str, default_unit: str) -> tuple[str | None, str]:
    return element.get(key), unit_of(element.get(f"{key}Unit", default_unit))


def _channel(channel: Element, root: Element) -> Channel:
    settings = next(root.iterfind("{*}Image/{*}ObjectiveSettings"), Element("none"))
    lenses = root.findall("{*}Instrument/{*}Objective")
    lenses = [lens for lens in lenses if settings.get("ID") in (None, lens.get("ID"))]
    lens = lenses[0] if len(lenses) == 1 else Element("none")

    def length(key: str, unit: str) -> float | None:
        return in_one_unit({key: _length(channel, key, unit)}, unit).get(key)

    return Channel(
        name=channel.get("Name"),
        modality=modality_of(*map(channel.get, MODE_KEYS)),
        na=stated(lens.get("LensNA")),
        immersion_index=stated(settings.get("RefractiveIndex"))
        or index_of(settings.get("Medium"), lens.get("Immersion")),
        wavelength=length("EmissionWavelength", "nm"),
        excitation=length("ExcitationWavelength", "nm"),
        pinhole_um=length("PinholeSize", "µm"),
        magnification=stated(lens.get("NominalMagnification")),
    )


def metadata_of(image: Image) -> dict[str, Any]:
    """The time step and the pixel size, in the keys that tifffile's writer takes."""
    metadata: dict[str, Any] = {}
    if seconds := image.metadata.seconds:
        metadata = {"TimeIncrement": seconds, "TimeIncrementUnit": "s"}
    metadata |= {k: v for k, v in image.metadata.tiff_details.items() if k in metadata}
    unit = image.metadata.unit.replace("inch", "in") if image.metadata.unit in METRES else "pixel"
    for axis, step in image.spacing.items():
        metadata |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": unit}
    return metadata


def describe_channels(handle: BinaryIO, image: Image) -> None:
    """Add channel attributes to a written file, as tifffile's versions escape text differently."""
    channels = image.metadata.tiff_details.get("Channel") or [*map(_attributes, image.optics)]
    if len(channels) != image.stored_sizes.get("C", 1) or not any(channels):
        return
    handle.seek(0)
    with tifffile.TiffFile(handle) as file:
        page: Any = file.pages.first
        xml = page.description
        for number, channel in enumerate(channels):
            start = f'<Channel ID="Channel:0:{number}"'
            texts = {key: _NOT_IN_XML.sub("", str(value)) for key, value in channel.items()}
            added = "".join(f" {k}={quoteattr(text)}" for k, text in texts.items() if k.isalnum())
            xml = xml.replace(start, start + added)
        page.tags["ImageDescription"].overwrite(xml.encode())


def _attributes(channel: Channel) -> dict[str, Any]:
    attributes = {
        "Name": channel.name,
        "EmissionWavelength": channel.wavelength,
        "ExcitationWavelength": channel.excitation,
        "PinholeSize": channel.pinhole_um,
    }
    return {key: value for key, value in attributes.items() if value}
