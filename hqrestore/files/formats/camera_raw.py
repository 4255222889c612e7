"""A camera's raw file, developed by LibRaw to 16 bits that are linear in the light."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import rawpy

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files.formats import exif, photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source
from hqrestore.files.windows import decoded

# By default LibRaw takes a frame's own brightest pixel for white, if that is near enough.
_LINEAR = {"gamma": (1, 1), "no_auto_bright": True, "adjust_maximum_thr": 0}
_NOTICE = (
    "developed with the camera's white balance. A TIFF gets linear light, which looks dark in a "
    "viewer; a JPEG or PNG gets the sRGB curve"
)


def read(source: Source) -> Image:
    metadata = Metadata(exif=exif.from_tiff(source.handle), is_raw=True)
    source.handle.seek(0)
    raw = source.stack.enter_context(rawpy.RawPy())
    with _truncation_named():
        raw.open_buffer(source.handle)
    sizes = raw.sizes
    photo.check_size(source, sizes.height, sizes.width)

    @cache
    @_truncation_named()
    def develop() -> Array:
        return np.atleast_3d(raw.postprocess(use_camera_wb=True, output_bps=16, **_LINEAR))

    sides = (sizes.width, sizes.height) if sizes.flip & 4 else (sizes.height, sizes.width)
    shape: Shape = (*sides, 1 if raw.num_colors == 1 else 3)
    if sizes.pixel_aspect != 1:  # LibRaw stretches the image to square pixels.
        shape = develop().shape
    return photo.image_of(source, decoded(shape, np.uint16, develop), metadata, notices=(_NOTICE,))


@contextmanager
def _truncation_named() -> Iterator[None]:
    """LibRaw reads from memory, where input fails only at the end of the file."""
    try:
        yield
    except rawpy.LibRawIOError:
        raise InputError("is truncated: it ends before its pixels do; copy it again") from None
