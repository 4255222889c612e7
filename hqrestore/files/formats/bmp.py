"""BMP in grey, RGB or RGBA."""

import struct
from pathlib import Path

import numpy as np
import PIL.Image
from PIL import BmpImagePlugin

from hqrestore.files.atomic import write_bytes
from hqrestore.files.formats import photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import METRES, Metadata
from hqrestore.files.source import Source
from hqrestore.files.windows import decoded

_MOST_PIXELS_PER_BYTE = 128  # a run of 255 takes two bytes
# Its size; width, height, planes, bits, compression, bytes; resolution; masks; colour space.
_HEADER_V4 = struct.Struct("<I iiHHII ii8x 4I 4s48x")
_BIT_FIELDS, _BGRA_MASKS = 3, (0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_MODES = {"1": "L", "L": "L", "RGBA": "RGBA"}


def read(source: Source) -> Image:
    file = BmpImagePlugin.BmpImageFile(source.handle)
    photo.check_size(source, file.height, file.width, _MOST_PIXELS_PER_BYTE)
    mode, spacing = _MODES.get(file.mode, "RGB"), photo.spacing_of(file.info.get("dpi"))
    shape = (file.height, file.width, len(mode))
    stored = decoded(shape, np.uint8, lambda: np.asarray(file.convert(mode)))
    return photo.image_of(source, stored, Metadata(unit="inch"), spacing=spacing)


def write(path: Path, image: Image) -> None:
    dpi = photo.density_of(image, "inch", 5e7) or (0, 0)
    if image.alpha is None:
        photo.save(path, image, "BMP", dpi=dpi)
        return
    # Pillow's header does not declare alpha, so readers would drop it. Version 4's can.
    picture = PIL.Image.fromarray(photo.samples_of(image))
    rows = picture.convert("RGBA").tobytes("raw", "BGRA", 0, -1)
    per_metre = (round(dots / METRES["inch"]) for dots in dpi)
    fields = (*picture.size, 1, 32, _BIT_FIELDS, len(rows), *per_metre, *_BGRA_MASKS, b"BGRs")
    header = _HEADER_V4.pack(_HEADER_V4.size, *fields)
    start = 14 + len(header)
    write_bytes(path, struct.pack("<2sI4xI", b"BM", start + len(rows), start), header, rows)
