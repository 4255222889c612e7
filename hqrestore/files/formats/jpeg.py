"""JPEG, upright and in RGB or grey."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL import JpegImagePlugin

from hqrestore.files.atomic import write_bytes
from hqrestore.files.formats import jpeg_segments, photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source
from hqrestore.text import Detail

QUALITY = 95
_MOST_PIXELS_PER_BYTE = 512  # every 8×8 block costs at least a bit


def read(source: Source) -> Image:
    # Not Image.open, which has a pixel limit of its own that can only be lifted process-wide.
    with warnings.catch_warnings(action="ignore"):
        file = JpegImagePlugin.JpegImageFile(source.handle)
    photo.check_size(source, file.height, file.width, _MOST_PIXELS_PER_BYTE)
    is_cmyk, profile = file.mode == "CMYK", file.info.get("icc_profile")
    return photo.image_of(
        source,
        (file.height, file.width, 1 if file.mode == "L" else 3),
        np.uint8,
        lambda: np.asarray(_cmyk_to_rgb(file, profile) if is_cmyk else file),
        spacing=photo.spacing_of(file.info.get("dpi")),
        notices=(Detail("converted CMYK to RGB"),) if is_cmyk else (),
        has_gain_map=jpeg_segments.has_gain_map(file),
        metadata=Metadata(
            unit="inch",
            icc_profile=None if is_cmyk else profile,
            exif=file.info.get("exif"),
            xmp=file.info.get("xmp"),
            jpeg_segments=jpeg_segments.captions_of(file),
            chroma_cell={1: (1, 2), 2: (2, 2)}.get(JpegImagePlugin.get_sampling(file), (1, 1)),
        ),
    )


def write(path: Path, image: Image) -> None:
    options: dict[str, Any] = {"icc_profile": image.metadata.icc_profile}
    options["extra"] = jpeg_segments.encoded(image.metadata)
    if dpi := photo.density_of(image, "inch", 65535):
        options["dpi"] = dpi
    # Encoded in memory, because Pillow can miss a short write to a full disk.
    encoded = io.BytesIO()
    picture = PIL.Image.fromarray(photo.samples_of(image))
    picture.save(encoded, "JPEG", quality=QUALITY, subsampling="4:4:4", **options)
    write_bytes(path, encoded.getvalue())


def _cmyk_to_rgb(image: PIL.Image.Image, profile: bytes | None) -> PIL.Image.Image:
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
