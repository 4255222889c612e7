"""PGM and PPM, binary or plain, with the file's own values: libraries stretch them to maxval."""

import math
import re
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import write_bytes
from hqrestore.files.formats import photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source, file_size
from hqrestore.files.windows import decoded

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|" + _COMMENT + rb")++(\d{1,10})"
_HEADER = re.compile(rb"P([2356])" + _NUMBER * 3 + rb"(?:" + _COMMENT + rb")?\s")
_LONGEST_HEADER = 65536


def read(source: Source) -> Image:
    handle = source.handle
    match = _HEADER.match(handle.read(_LONGEST_HEADER))
    if not match:
        raise InputError("has no valid PGM or PPM header (width, height, maxval); export it again")
    kind, width, height, maxval = map(int, match.groups())
    if not 1 <= maxval <= 65535:
        raise InputError(f"has a maxval of {maxval}, outside 1 to 65535; export it again")
    photo.check_size(source, height, width)
    shape, dtype = (height, width, 3 if kind in (3, 6) else 1), "u2" if maxval > 255 else "u1"
    count, start, is_text = math.prod(shape), match.end(), kind < 5
    end = start + count * np.dtype(dtype).itemsize
    limits.check_complete(end - is_text, file_size(handle))
    handle.seek(end)
    rest = b"" if is_text else handle.read(3)
    if len(rest) == 1 and match.string[start - 1 : start + 1] == b"\r\n":  # a header with CRLF
        start, rest = start + 1, b""

    def decode() -> Array:
        handle.seek(start)
        if is_text:
            values = np.fromstring(re.sub(_COMMENT, b"", handle.read()), np.int64, sep=" ")
        else:
            values = np.fromfile(handle, f">{dtype}", count)
        if values.size != count:
            raise InputError(f"has {values.size} values, not the {count} that its header gives")
        if values.min() < 0 or values.max() > maxval:
            raise InputError(f"has values outside 0 to its maxval of {maxval}; export it again")
        return values

    notices = ("ignored the data after the first image",) if rest.strip() else ()
    stored = decoded(shape, dtype, decode)
    return photo.image_of(source, stored, Metadata(), full_scale=maxval, notices=notices)


def write(path: Path, image: Image) -> None:
    samples, maxval = photo.samples_of(image), round(image.full_scale)
    height, width = samples.shape[:2]
    header = f"P{5 if samples.ndim == 2 else 6}\n{width} {height}\n{maxval}\n".encode()
    write_bytes(path, header, samples.astype(">u2" if maxval > 255 else "u1", copy=False).data)
