"""What a TIFF says besides its pixels. The flavours add to what any TIFF can say."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tifffile import EXTRASAMPLE, PHOTOMETRIC

from hqrestore.files.formats.microscope import as_ome
from hqrestore.files.formats.photo import spacing_of
from hqrestore.files.formats.tiff import imagej, ome
from hqrestore.files.formats.tiff.contents import Contents
from hqrestore.files.metadata import Channel, Metadata, stated

NODATA_TAG = 42113  # GDAL's.
_GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}


def described(contents: Contents) -> dict[str, Any]:
    """Fields of the `Image`."""
    file, page = contents.file, contents.page
    unit, density = _RESOLUTION_UNITS.get(page.resolutionunit, ""), _density(page)
    spacing = {} if density == (1, 1) and unit in ("", "inch") else spacing_of(density)
    profile = page.iccprofile if page.photometric != PHOTOMETRIC.SEPARATED else None
    geotiff = [page.tags[code] for code in _GEOTIFF_TAGS if code in page.tags]
    metadata = Metadata(
        unit=unit if spacing else "",
        icc_profile=profile if isinstance(profile, bytes) else None,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        geotiff_tags=tuple((tag.code, int(tag.dtype), tag.count, tag.value) for tag in geotiff),
    )
    fields: dict[str, Any] = {"spacing": spacing, "metadata": metadata}
    bits = page.bitspersample
    if contents.dtype.kind == "u" and bits in (3, 5, 6, 7, *range(9, 16)) and not contents.indexed:
        fields["full_scale"] = 2.0**bits - 1
    with suppress(TypeError, ValueError):
        fields["nodata"] = float(page.tags.valueof(NODATA_TAG))
    if file.is_ome:
        return fields | ome.described(file.ome_metadata, metadata)
    if file.is_lsm:
        return fields | _from_lsm(file.lsm_metadata, contents.axes, metadata)
    if file.is_imagej:
        has_depth = "Z" in contents.axes
        return fields | imagej.described(
            file.imagej_metadata, page, spacing_of(density), has_depth, metadata
        )
    return fields


def _density(page: Any) -> tuple[float, float] | None:
    with suppress(TypeError, ValueError, ZeroDivisionError):
        (x, x_below), (y, y_below) = (page.tags.valueof(f"{axis}Resolution") for axis in "XY")
        return x / x_below, y / y_below
    return None


def _from_lsm(info: dict[str, Any], axes: str, metadata: Metadata) -> dict[str, Any]:
    """Zeiss states lengths in metres, and the aperture only in the objective's name."""
    steps = {axis: stated(info.get(f"VoxelSize{axis}"), 1e6) for axis in "ZYX" if axis in axes}
    lens = re.search(r"(\d+)x/(\d\.\d+)", str(info.get("ScanInformation", {}).get("Objective")))
    common = Channel(
        None, "confocal", stated(lens and lens[2]), magnification=stated(lens and lens[1])
    )
    names = (info.get("ChannelColors") or {}).get("ColorNames", [])
    middles = [stated(sum(band) / 2, 1e9) for band in info.get("ChannelWavelength", ())]
    wavelengths = middles if len(middles) == len(names) else [None] * len(names)
    return {
        "spacing": {axis: step for axis, step in steps.items() if step},
        "metadata": as_ome(metadata, stated(info.get("TimeIntervall"))),
        "optics": tuple(
            replace(common, name=name, wavelength=wavelength)
            for name, wavelength in zip(names, wavelengths, strict=True)
        ),
    }
