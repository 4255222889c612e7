"""AVIF. Pillow reads the header, and imagecodecs the pixels, since Pillow cuts them to 8 bits."""

import io
import math

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin

from hqrestore.arrays import Array
from hqrestore.files.formats import boxes, photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source


def read(source: Source) -> Image:
    content = boxes.content_of(source)
    file = AvifImagePlugin.AvifImageFile(io.BytesIO(content))
    photo.check_size(source, file.height, file.width, math.inf)
    flags = content[content.index(b"av1C") + 6]  # Of the codec's configuration box.
    bits = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
    is_grey = bool(flags & 0x10) and file.mode != "RGBA"
    shape = (file.height, file.width, 1 if is_grey else len(file.mode))

    def decode() -> Array:
        samples = np.atleast_3d(imagecodecs.avif_decode(content, index=0))
        if samples.shape[2] == 2:  # Grey with alpha, which the header calls RGBA.
            samples = samples[..., [0, 0, 0, 1]]
        # Spread over 16 bits, so that the result is not a dark PNG.
        return samples if bits == 8 else np.rint(samples * np.float32(65535 / (2**bits - 1)))

    metadata = Metadata(
        icc_profile=file.info.get("icc_profile"),
        exif=file.info.get("exif"),
        png_colour=boxes.coded_colour(content),
        chroma_cell=(1 + bool(flags & 0x04), 1 + bool(flags & 0x08)),
    )
    notices = (photo.FIRST_FRAME,) if file.n_frames > 1 else ()
    dtype = np.uint8 if bits == 8 else np.uint16
    return photo.image_of(source, shape, dtype, decode, metadata, notices=notices)
