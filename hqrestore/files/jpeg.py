"""JPEG, upright and in RGB or grey."""

import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, JpegImagePlugin

from hqrestore.files import limits, plane
from hqrestore.files.picture import Header, Metadata, Picture
from hqrestore.files.source import file_size

QUALITY = 95
_MOST_PIXELS_PER_BYTE = 512  # every 8×8 block costs at least a bit


def header(handle: BinaryIO, axes: str | None) -> Header:
    image = _open(handle)
    orientation = plane.exif_orientation(image.info.get("exif"))
    return plane.plane_header(image.height, image.width, image.mode != "L", np.uint8, orientation)


def read(handle: BinaryIO, axes: str | None) -> Picture:
    image = _open(handle)
    info, profile = image.info, image.info.get("icc_profile")
    notices: tuple[str, ...] = ()
    if image.mode == "CMYK":
        image, profile, notices = _cmyk_to_rgb(image, profile), None, ("converted CMYK to RGB",)
    metadata = Metadata(unit="inch", icc_profile=profile)
    picture = plane.plane_picture(np.asarray(image), plane.spacing_of(info.get("dpi")), metadata)
    return plane.upright(
        replace(picture, notices=notices), plane.exif_orientation(info.get("exif"))
    )


def write(path: Path, picture: Picture) -> None:
    options: dict[str, Any] = {"icc_profile": picture.metadata.icc_profile}
    if dpi := plane.density_of(picture, "inch", 65535):
        options["dpi"] = dpi
    # Encoded in memory, because Pillow can miss a short write to a full disk.
    encoded = io.BytesIO()
    image = Image.fromarray(plane.plane_samples(picture))
    image.save(encoded, "JPEG", quality=QUALITY, subsampling="4:4:4", **options)
    path.write_bytes(encoded.getbuffer())


def _open(handle: BinaryIO) -> Image.Image:
    # Not Image.open, which has a pixel limit of its own that can only be lifted process-wide.
    with warnings.catch_warnings(action="ignore"):
        image = JpegImagePlugin.JpegImageFile(handle)
    limits.check_plane(image.height, image.width)
    limits.check_complete(image.height * image.width / _MOST_PIXELS_PER_BYTE, file_size(handle))
    return image


def _cmyk_to_rgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if profile:
        from PIL import ImageCms

        srgb = ImageCms.createProfile("sRGB")
        try:
            managed = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
        except ImageCms.PyCMSError:  # not a CMYK profile, so it says nothing about these inks
            managed = None
        if managed is not None:
            return managed
    return image.convert("RGB")
