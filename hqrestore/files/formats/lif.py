"""Leica's LIF. Each image of the project, and each tile of a mosaic, is a series."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import liffile
import numpy as np

from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.formats import microscope
from hqrestore.files.image import Image
from hqrestore.files.metadata import Channel, stated
from hqrestore.files.source import Source, file_size, silenced
from hqrestore.files.windows import Lazy, Sliced, decoded


def read(source: Source) -> Image:
    characters = int.from_bytes(source.handle.read(13)[9:], "little")  # Of its XML, in UTF-16.
    limits.check_complete(2 * characters, file_size(source.handle))
    source.handle.seek(0)
    with silenced("liffile"):
        file = source.stack.enter_context(liffile.LifFile(source.handle))
        images = [image for image in file.images if not image.is_flim]
        series = [(image, at) for image in images for at in microscope.positions(_sizes(image))]
        for image in images:
            block = image.memory_block
            if block.offset < 0 or block.offset + block.size > file_size(source.handle):
                raise InputError(f'is truncated: it lacks pixels of "{image.name}"; copy it again')
    image, position = source.choose(series)
    sizes = _sizes(image)
    limits.check_complete(image.nbytes, image.memory_block.size)
    stored: Sliced = decoded(image.shape, image.dtype, image.asarray)
    if "S" not in sizes:  # Colours are reordered in place, which a map of the file does not allow.
        mapped = image.asarray(out="memmap")
        stored = Lazy(image.shape, image.dtype, lambda window: np.array(mapped[window]))
    steps = {
        axis: abs(at[1] - at[0])
        for axis, at in image.coords.items()
        if axis in set("TZYX") and len(at) > 1
    }
    return microscope.image_at(
        position,
        stored,
        sizes,
        "".join(sizes) if "S" in sizes else "",
        spacing={axis: stated(steps.get(axis), 1e6) for axis in "ZYX"},
        seconds=stated(steps.get("T")),
        optics=_channels(image.xml_element, sizes.get("C", 1)),
        series_count=len(series),
    ).renamed(source.axes)


def _sizes(image: Any) -> dict[str, int]:
    """The wavelengths of a spectral scan are channels, if there are no others."""
    names = {} if "C" in image.sizes else {"λ": "C"}
    return {names.get(axis, axis): n for axis, n in image.sizes.items()}


def _channels(xml: ElementTree.Element, count: int) -> tuple[Channel, ...]:
    hardware = "Data/Image/Attachment[@Name='HardwareSetting']"
    confocal = xml.find(f"{hardware}/ATLConfocalSettingDefinition")
    setting = xml.find(f"{hardware}/ATLCameraSettingDefinition") if confocal is None else confocal
    if setting is None:
        return ()
    lens = Channel(
        modality="widefield" if confocal is None else "confocal",
        na=stated(setting.get("NumericalAperture")),
        immersion_index=stated(setting.get("RefractionIndex"))
        or microscope.index_of(setting.get("Immersion")),
        pinhole=stated(setting.get("PinholeAiry")),
        magnification=stated(setting.get("Magnification")),
    )
    # A sequential scan has a setting for each pass, and its channels follow in that order.
    passes = xml.findall(f"{hardware}//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    channels = [each for scan in passes or [setting] for each in _detected(scan, setting, lens)]
    channels += [
        replace(
            lens,
            name=info.get("UserDefName") or info.get("FluoCubeName") or None,
            modality=microscope.modality_of("widefield", info.get("ContrastingMethodName")),
            wavelength=stated(info.get("EmissionWavelength")),
        )
        for info in setting.iter("WideFieldChannelInfo")
    ]
    return tuple(channels) if len(channels) == count else (lens,) * count


def _detected(
    scan: ElementTree.Element, main: ElementTree.Element, lens: Channel
) -> Iterator[Channel]:
    """A channel for each active detector of a confocal. Its emission is the middle of its band."""
    bands = {band.get("Channel"): band for part in (main, scan) for band in part.iter("MultiBand")}
    lines = scan.iterfind("AotfList/Aotf/LaserLineSetting")
    lasers = [stated(line.get("LaserLine")) for line in lines if stated(line.get("IntensityDev"))]
    computed_at = stated(main.get("EmissionWavelengthForPinholeAiryCalculation"))
    for detector in scan.findall("DetectorList/Detector[@IsActive='1']"):
        band = bands.get(detector.get("Channel"), detector)
        left, right = stated(band.get("LeftWorld")), stated(band.get("RightWorld"))
        emission = (left + right) / 2 if left and right else None
        is_transmitted = detector.get("ScanType") == "TLD" or "Trans" in detector.get("Name", "")
        yield replace(
            lens,
            name=band.get("DyeName", "").removeprefix("Leica/") or detector.get("Name"),
            modality="brightfield" if is_transmitted else lens.modality,
            wavelength=emission,
            excitation=microscope.exciting_line(lasers, emission),
            pinhole=stated(lens.pinhole, computed_at / emission if computed_at and emission else 1),
        )
