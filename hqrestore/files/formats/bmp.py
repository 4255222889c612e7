"""BMP in grey, RGB or RGBA."""

import io
from pathlib import Path

import numpy as np
import PIL.Image
from PIL import BmpImagePlugin

from hqrestore.files.atomic import write_bytes
from hqrestore.files.formats import photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import METRES, Metadata
from hqrestore.files.source import Source

_MOST_PIXELS_PER_BYTE = 128  # a run of 255 takes two bytes
_MODES = {"1": "L", "L": "L", "RGBA": "RGBA"}


def read(source: Source) -> Image:
    file = BmpImagePlugin.BmpImageFile(source.handle)
    photo.check_size(source, file.height, file.width, _MOST_PIXELS_PER_BYTE)
    mode, spacing = _MODES.get(file.mode, "RGB"), photo.spacing_of(file.info.get("dpi"))
    shape, metadata = (file.height, file.width, len(mode)), Metadata(unit="inch")
    return photo.image_of(
        source,
        shape,
        "u1",
        lambda: np.asarray(file.convert(mode)),
        spacing=spacing,
        metadata=metadata,
    )


def write(path: Path, image: Image) -> None:
    picture = PIL.Image.fromarray(photo.samples_of(image))
    dpi = photo.density_of(image, "inch", 5e7) or (0, 0)
    if image.alpha is None:
        encoded = io.BytesIO()
        picture.save(encoded, "BMP", dpi=dpi)
        write_bytes(path, encoded.getbuffer())
    else:  # Pillow's header does not declare alpha, so readers would drop it
        import imagecodecs

        per_metre = round(dpi[0] / METRES["inch"])
        write_bytes(
            path, imagecodecs.bmp_encode(np.asarray(picture.convert("RGBA")), ppm=per_metre)
        )
