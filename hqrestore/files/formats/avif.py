"""AVIF. Pillow reads the header, and imagecodecs the pixels, since Pillow cuts them to 8 bits."""

import io
import struct

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin

from hqrestore.arrays import Array
from hqrestore.files import limits
from hqrestore.files.formats import boxes, exif, photo
from hqrestore.files.image import Image
from hqrestore.files.source import Source
from hqrestore.files.windows import Window, decoded, shape_of, whole


def read(source: Source) -> Image:
    content = boxes.content_of(source)
    file = AvifImagePlugin.AvifImageFile(io.BytesIO(content))
    photo.check_size(source, file.height, file.width)
    own = dict(boxes.properties_of(content))
    # The flags of the codec's configuration. A tiled picture keeps that with its tiles instead.
    flags = own[b"av1C"][2] if b"av1C" in own else content[content.index(b"av1C") + 6]
    bits = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
    is_grey = bool(flags & 0x10) and file.mode != "RGBA"
    crop = _crop(own.get(b"clap"), file.height, file.width)
    shape = (*shape_of(crop), 1 if is_grey else len(file.mode))
    frames = file.n_frames, file.height, file.width
    if bits > 8:
        limits.check_count(frames, limits.MAX_PHOTO_PIXELS, "pixels for this format")

    def decode() -> Array:
        if bits == 8 and file.n_frames > 1:
            return np.atleast_3d(np.asarray(file))[crop][..., : shape[2]]
        # Decode all frames: asking imagecodecs for one frame of an animation corrupts its memory.
        samples: Array = imagecodecs.avif_decode(content).reshape(*frames, -1)[0][crop]
        if samples.shape[2] == 2:  # Grey with alpha, which the header calls RGBA.
            samples = samples[..., [0, 0, 0, 1]]
        # Spread over 16 bits, so that the result is not a dark PNG.
        return samples if bits == 8 else np.rint(samples * np.float32(65535 / (2**bits - 1)))

    notices, tags = (photo.FIRST_FRAME,) * (file.n_frames > 1), file.info.get("exif")
    # Pillow rewrites the EXIF if its orientation is not the container's. That breaks maker notes.
    if tags and tags not in content and (kept := exif.without_maker_note(tags)) != tags:
        notices += ("left out the EXIF's maker note, which could not be kept whole",)
        tags = kept
    cell, colour = (1 + bool(flags & 0x04), 1 + bool(flags & 0x08)), boxes.coded_colour(content)
    metadata = photo.metadata_of(file.info, exif=tags, png_colour=colour, chroma_cell=cell)
    stored = decoded(shape, np.uint8 if bits == 8 else np.uint16, decode)
    has_gain_map = boxes.has_gain_map(content)
    return photo.image_of(source, stored, metadata, notices=notices, has_gain_map=has_gain_map)


def _crop(aperture: bytes | None, height: int, width: int) -> Window:
    """A clean aperture is four fractions: its width and height, and its centre's offsets from the
    picture's. One that does not lie inside is ignored, as libavif does."""
    window = whole((height, width))
    if aperture and all((numbers := struct.unpack(">8i", aperture))[1::2]):
        across, down, right, below = np.divide(numbers[::2], numbers[1::2])
        top, left = round((height - down) / 2 + below), round((width - across) / 2 + right)
        if 0 <= top < top + round(down) <= height and 0 <= left < left + round(across) <= width:
            return slice(top, top + round(down)), slice(left, left + round(across))
    return window
