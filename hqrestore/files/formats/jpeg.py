"""JPEG, upright and in RGB or grey."""

import io
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL import JpegImagePlugin

from hqrestore.files.formats import exif, photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source
from hqrestore.files.windows import decoded
from hqrestore.text import Detail

_MOST_PIXELS_PER_BYTE = 512  # Every 8×8 block costs at least a bit.
_LONGEST_SEGMENT = 65533  # In bytes.
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_GAIN_MAP = b"urn:iso:std:iso:ts:21496"  # Gain maps older than this standard are declared in XMP.
_APP1, _APP13, _COMMENT = 0xE1, 0xED, 0xFE


def read(source: Source) -> Image:
    # Not Image.open, which has a pixel limit of its own that can only be lifted process-wide.
    with warnings.catch_warnings(action="ignore"):
        file = JpegImagePlugin.JpegImageFile(source.handle)
    photo.check_size(source, file.height, file.width, _MOST_PIXELS_PER_BYTE)
    is_cmyk, shape = file.mode == "CMYK", (file.height, file.width, 1 if file.mode == "L" else 3)
    cell = {1: (1, 2), 2: (2, 2)}.get(JpegImagePlugin.get_sampling(file), (1, 1))
    info = {**file.info, "icc_profile": None} if is_cmyk else file.info
    return photo.image_of(
        source,
        decoded(shape, np.uint8, lambda: np.asarray(_cmyk_to_rgb(file) if is_cmyk else file)),
        photo.metadata_of(info, unit="inch", jpeg_segments=_captions(file), chroma_cell=cell),
        spacing=photo.spacing_of(file.info.get("dpi")),
        notices=(Detail("converted CMYK to RGB"),) if is_cmyk else (),
        has_gain_map=any(body.startswith(_GAIN_MAP) for _, body in file.applist),
    )


def write(path: Path, image: Image) -> None:
    fitting = (body for body in _bodies(image.metadata).values() if len(body) <= _LONGEST_SEGMENT)
    extra = b"".join(_segment(_APP1, body) for body in fitting) + image.metadata.jpeg_segments
    options: dict[str, Any] = {"icc_profile": image.metadata.icc_profile, "extra": extra}
    if dpi := photo.density_of(image, "inch", 65535):
        options["dpi"] = dpi
    photo.save(path, image, "JPEG", quality=95, subsampling="4:4:4", **options)


def too_long(metadata: Metadata) -> set[str]:
    """Which of "exif" and "xmp" do not fit in a segment, and so are not written."""
    return {kind for kind, body in _bodies(metadata).items() if len(body) > _LONGEST_SEGMENT}


def _bodies(metadata: Metadata) -> dict[str, bytes]:
    both = {"exif": (exif.PREFIX, metadata.exif), "xmp": (_XMP, metadata.xmp)}
    return {kind: start + body.removeprefix(start) for kind, (start, body) in both.items() if body}


def _captions(file: Any) -> bytes:
    """The comments and the IPTC record, as whole segments. Photoshop's other records describe the
    input's pixels, so they are left out."""
    segments = [_segment(_COMMENT, body) for kind, body in file.applist if kind == "COM"]
    if (iptc := file.info.get("photoshop", {}).get(0x0404)) and len(iptc) < _LONGEST_SEGMENT - 32:
        record = b"8BIM\4\4\0\0" + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
        segments.append(_segment(_APP13, _PHOTOSHOP + record))
    return b"".join(segments)


def _segment(marker: int, body: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def _cmyk_to_rgb(file: PIL.Image.Image) -> PIL.Image.Image | None:
    if profile := file.info.get("icc_profile"):
        from PIL import ImageCms

        srgb = ImageCms.createProfile("sRGB")
        with suppress(ImageCms.PyCMSError):  # A profile that is not for CMYK is ignored.
            return ImageCms.profileToProfile(file, io.BytesIO(profile), srgb, outputMode="RGB")
    return file.convert("RGB")
