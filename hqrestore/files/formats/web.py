"""WebP and GIF, which hold 8 bits."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin, WebPImagePlugin

from hqrestore.files.formats import photo
from hqrestore.files.image import Image
from hqrestore.files.source import Source
from hqrestore.files.windows import decoded


def read(source: Source) -> Image:
    start = source.handle.read(2**16)
    source.handle.seek(0)
    is_webp = start[:4] == b"RIFF"
    cell = (2, 2) if is_webp and b"VP8 " in start else (1, 1)  # Lossy WebP is 4:2:0.
    # Not Image.open, which has a pixel limit of its own that can only be lifted process-wide.
    kind = WebPImagePlugin.WebPImageFile if is_webp else GifImagePlugin.GifImageFile
    with warnings.catch_warnings(action="ignore"):
        file: Any = kind(source.handle)
        photo.check_size(source, file.height, file.width)
        notices, info = (photo.FIRST_FRAME,) * file.is_animated, file.info
    mode = "RGBA" if file.mode == "RGBA" or "transparency" in info else "RGB"
    shape = (file.height, file.width, len(mode))
    stored = decoded(shape, np.uint8, lambda: np.asarray(file.convert(mode)))
    metadata = photo.metadata_of(info, chroma_cell=cell)
    return photo.image_of(source, stored, metadata, notices=notices)


def write(path: Path, image: Image) -> None:
    """Lossless WebP, which also keeps the colours of transparent pixels."""
    described = {key: getattr(image.metadata, key) or b"" for key in ("icc_profile", "exif", "xmp")}
    photo.save(path, image, "WEBP", lossless=True, exact=True, **described)
