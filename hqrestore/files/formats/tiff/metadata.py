"""Pixel size, colour profile and display settings in plain, ImageJ and OME TIFF."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from tifffile import EXTRASAMPLE, PHOTOMETRIC

from hqrestore.files.formats.photo import METRES, spacing_of
from hqrestore.files.image import Metadata

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_SPELLINGS = dict.fromkeys(("micron", "microns", "um", "μm", "\\u00b5m"), "µm") | {
    "in": "inch",
    "inches": "inch",
    "pixel": "",
    "pixels": "",
}
_IMAGEJ_KEPT = (
    *("finterval", "fps", "tunit", "mode", "xorigin", "yorigin", "zorigin", "vunit"),
    *("cf", "c0", "c1", "min", "max", "Ranges", "LUTs", "Labels", "Info"),
)


def read_metadata(file: Any, page: Any) -> tuple[dict[str, float], Metadata]:
    """The spacing, and what the writer needs."""
    unit = _RESOLUTION_UNITS.get(page.resolutionunit, "")
    density = _density(page)
    spacing = {} if density == (1, 1) and unit in ("", "inch") else spacing_of(density)
    profile = page.iccprofile if page.photometric != PHOTOMETRIC.SEPARATED else None
    metadata = Metadata(
        unit=unit if spacing else "",
        icc_profile=profile if isinstance(profile, bytes) else None,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
    )
    if (pixels := _ome_pixels(file)) is not None:
        return _from_ome(pixels, spacing, metadata)
    if file.is_imagej:
        return _from_imagej(file.imagej_metadata, page, spacing, metadata)
    return spacing, metadata


def declared_planes(file: Any) -> int:
    """How many planes the description promises, or 0."""
    if (pixels := _ome_pixels(file)) is not None:
        count = math.prod(int(pixels.get(f"Size{axis}", "1")) for axis in "ZCT")
        return count // int(file.pages.first.samplesperpixel)
    if file.is_imagej:
        return int(file.imagej_metadata.get("images", 1)) // int(file.pages.first.samplesperpixel)
    return 0


def _density(page: Any) -> tuple[float, float] | None:
    with suppress(TypeError, ValueError, ZeroDivisionError):
        (x, x_below), (y, y_below) = (page.tags.valueof(f"{axis}Resolution") for axis in "XY")
        return x / x_below, y / y_below
    return None


def _unit(name: object) -> str:
    return _SPELLINGS.get(str(name).lower(), str(name))


def _in_one_unit(steps: dict[str, tuple[Any, str]], unit: str) -> dict[str, float]:
    """Convert (step, unit) pairs, leaving out those that are missing or make no sense."""
    spacing = {}
    for axis, (step, own) in steps.items():
        with suppress(TypeError, ValueError, KeyError):
            value = abs(float(step)) * (1 if own == unit else METRES[own] / METRES[unit])
            if 0 < value < math.inf:
                spacing[axis] = value
    return spacing


def _from_imagej(
    info: dict[str, Any], page: Any, spacing: dict[str, float], metadata: Metadata
) -> tuple[dict[str, float], Metadata]:
    unit = _unit(info.get("unit", metadata.unit))
    if "unit" in info or "spacing" in info:
        sizes = {**spacing_of(_density(page)), "Z": info.get("spacing")}
        steps = {a: (size, _unit(info.get(f"{a.lower()}unit", unit))) for a, size in sizes.items()}
        spacing = _in_one_unit(steps, unit)
    details = {key: info[key] for key in _IMAGEJ_KEPT if key in info}
    if page.photometric == PHOTOMETRIC.PALETTE:
        details["colormap"] = page.colormap
    details["dtype"] = page.dtype  # ranges and calibration hold for this depth only
    return spacing, replace(metadata, unit=unit, tiff_flavour="imagej", tiff_details=details)


def _ome_pixels(file: Any) -> ElementTree.Element | None:
    if not file.is_ome:
        return None
    return ElementTree.fromstring(file.ome_metadata).find("{*}Image/{*}Pixels")


def _from_ome(
    pixels: ElementTree.Element, spacing: dict[str, float], metadata: Metadata
) -> tuple[dict[str, float], Metadata]:
    steps = {
        axis: (
            pixels.get(f"PhysicalSize{axis}"),
            _unit(pixels.get(f"PhysicalSize{axis}Unit", "µm")),
        )
        for axis in "ZYX"
    }
    if physical := _in_one_unit(steps, steps["X"][1]):
        spacing, metadata = physical, replace(metadata, unit=steps["X"][1])
    details: dict[str, Any] = {k: v for k, v in pixels.items() if k.startswith("TimeIncrement")}
    details["Channel"] = [
        {k: v for k, v in channel.items() if k not in ("ID", "SamplesPerPixel")}
        for channel in pixels.findall("{*}Channel")
    ]
    return spacing, replace(metadata, tiff_flavour="ome", tiff_details=details)
