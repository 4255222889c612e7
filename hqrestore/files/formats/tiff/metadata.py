"""What a TIFF says besides its pixels. The flavours add to what any TIFF can say."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from tifffile import EXTRASAMPLE, PHOTOMETRIC

from hqrestore.files.formats.microscope import as_ome, exciting_line, index_of
from hqrestore.files.formats.photo import print_or_scale, spacing_of
from hqrestore.files.formats.tiff import imagej, ome
from hqrestore.files.formats.tiff.contents import Contents
from hqrestore.files.metadata import Channel, Metadata, stated

XMP_TAG, NODATA_TAG = 700, 42113  # The second is GDAL's.
_LSM_RELAY = 1.9  # That of the LSM 710 to 880. The file does not state it.
_GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}


def described(contents: Contents) -> dict[str, Any]:
    """The fields of the `Image` that the tags and the flavour's description give."""
    file, page = contents.file, contents.page
    unit, density = _RESOLUTION_UNITS.get(page.resolutionunit, ""), _density(page)
    steps = spacing_of(density)
    spacing = {} if density == (1, 1) and unit in ("", "inch") else steps
    is_imagej = file.is_imagej and not (file.is_ome or file.is_lsm)
    if not is_imagej:
        spacing, unit = print_or_scale(spacing, unit)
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
    if is_imagej:
        has_depth = "Z" in contents.axes
        return fields | imagej.described(file.imagej_metadata, page, steps, has_depth, metadata)
    return fields


def _density(page: Any) -> tuple[float, float] | None:
    with suppress(TypeError, ValueError, ZeroDivisionError):
        (x, x_below), (y, y_below) = (page.tags.valueof(f"{axis}Resolution") for axis in "XY")
        return x / x_below, y / y_below
    return None


def _from_lsm(info: dict[str, Any], axes: str, metadata: Metadata) -> dict[str, Any]:
    """Zeiss states lengths in metres."""
    steps = {axis: stated(info.get(f"VoxelSize{axis}"), 1e6) for axis in "ZYX" if axis in axes}
    return {
        "spacing": {axis: step for axis, step in steps.items() if step},
        "metadata": as_ome(metadata, stated(info.get("TimeIntervall"))),
        "optics": tuple(_lsm_channels(info)),
    }


def _lsm_channels(info: dict[str, Any]) -> Iterator[Channel]:
    """The aperture and the immersion stand only in the objective's name. Channels follow the
    detectors of each track in turn, and the detector of transmitted light is called ChD."""
    scan = info.get("ScanInformation", {})
    objective = str(scan.get("Objective"))
    lens = re.search(r"(\d+)x/(\d\.\d+)", objective)
    names = (info.get("ChannelColors") or {}).get("ColorNames", [])
    middles = [stated(sum(band) / 2, 1e9) for band in info.get("ChannelWavelength", ())]
    detectors = [
        (detector, track.get("IlluminationChannels", ()))
        for track in scan.get("Tracks", ())
        for detector in track.get("DetectionChannels", ())
        if track.get("Acquire", 1) and detector.get("Acquire", 1)
    ]
    for number, name in enumerate(names):
        emission = middles[number] if len(middles) == len(names) else None
        detector, lasers = detectors[number] if len(detectors) == len(names) else ({}, ())
        lines = [stated(laser.get("Wavelength")) for laser in lasers if laser.get("Aquire", 1)]
        yield Channel(
            name=name,
            modality="brightfield" if name.startswith("ChD") else "confocal",
            na=stated(lens and lens[2]),
            immersion_index=index_of(re.sub(r"\bW\b", "water", objective)),
            wavelength=emission,
            excitation=exciting_line(lines, emission) or (lines[0] if len(lines) == 1 else None),
            pinhole_um=stated(detector.get("PinholeDiameter")),
            magnification=stated(lens and lens[1]),
            relay=_LSM_RELAY,
        )
