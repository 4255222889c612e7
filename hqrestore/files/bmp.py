"""BMP in grey, RGB or RGBA."""

import io
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import BmpImagePlugin, Image

from hqrestore.files import limits, plane
from hqrestore.files.picture import Header, Metadata, Picture
from hqrestore.files.source import file_size

_MOST_PIXELS_PER_BYTE = 128  # a run of 255 takes two bytes
_MODES = {"1": "L", "L": "L", "RGBA": "RGBA"}


def header(handle: BinaryIO, axes: str | None) -> Header:
    image = _open(handle)
    return plane.plane_header(image.height, image.width, _MODES.get(image.mode) != "L", np.uint8)


def read(handle: BinaryIO, axes: str | None) -> Picture:
    image = _open(handle)
    samples = np.asarray(image.convert(_MODES.get(image.mode, "RGB")))
    spacing = plane.spacing_of(image.info.get("dpi"))
    return plane.plane_picture(samples, spacing, Metadata(unit="inch"))


def write(path: Path, picture: Picture) -> None:
    image = Image.fromarray(plane.plane_samples(picture))
    dpi = plane.density_of(picture, "inch", 5e7) or (0, 0)
    if picture.alpha is None:
        encoded = io.BytesIO()
        image.save(encoded, "BMP", dpi=dpi)
        path.write_bytes(encoded.getbuffer())
    else:  # Pillow's header does not declare alpha, so readers would drop it
        import imagecodecs

        per_metre = round(dpi[0] / plane.METRES["inch"])
        path.write_bytes(imagecodecs.bmp_encode(np.asarray(image.convert("RGBA")), ppm=per_metre))


def _open(handle: BinaryIO) -> Image.Image:
    image = BmpImagePlugin.BmpImageFile(handle)
    limits.check_plane(image.height, image.width)
    limits.check_complete(image.height * image.width / _MOST_PIXELS_PER_BYTE, file_size(handle))
    return image
