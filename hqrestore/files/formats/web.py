"""WebP and GIF, which hold 8 bits and so lose nothing on their way through imageio."""

import math
import warnings
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np

from hqrestore.files.atomic import write_bytes
from hqrestore.files.formats import photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source


def read(source: Source) -> Image:
    start = source.handle.read(2**16)
    source.handle.seek(0)
    cell = (2, 2) if start[:4] == b"RIFF" and b"VP8 " in start else (1, 1)  # Lossy WebP is 4:2:0.
    with warnings.catch_warnings(action="ignore"):  # Pillow warns of large images.
        file: Any = source.stack.enter_context(iio.imopen(source.handle, "r", plugin="pillow"))
        info = file.metadata(index=0, exclude_applied=False)
    width, height = info["shape"]
    photo.check_size(source, height, width, math.inf)
    mode = "RGBA" if info["mode"] == "RGBA" or "transparency" in info else "RGB"
    is_animated = (file.properties(index=...).n_images or 1) > 1
    return photo.image_of(
        source,
        (height, width, len(mode)),
        np.uint8,
        lambda: file.read(index=0, mode=mode),
        Metadata(icc_profile=info.get("icc_profile"), exif=info.get("exif"), chroma_cell=cell),
        notices=(photo.FIRST_FRAME,) if is_animated else (),
    )


def write(path: Path, image: Image) -> None:
    """Lossless WebP, which also keeps the colours of transparent pixels."""
    described = {"icc_profile": image.metadata.icc_profile, "exif": image.metadata.exif}
    options: dict[str, Any] = {key: value for key, value in described.items() if value}
    options |= {"plugin": "pillow", "extension": ".webp", "lossless": True, "exact": True}
    write_bytes(path, iio.imwrite("<bytes>", photo.samples_of(image), **options))
