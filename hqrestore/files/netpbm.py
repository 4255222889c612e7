"""PGM and PPM, binary or plain, with the file's own values: libraries stretch them to maxval."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hqrestore.errors import InputError
from hqrestore.files import limits, plane
from hqrestore.files.picture import Header, Picture
from hqrestore.files.source import file_size

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|" + _COMMENT + rb")++(\d{1,10})"
_HEADER = re.compile(rb"P([2356])" + _NUMBER * 3 + rb"(?:" + _COMMENT + rb")?\s")
_LONGEST_HEADER = 65536


def header(handle: BinaryIO, axes: str | None) -> Header:
    return _parse_header(handle)[0]


def read(handle: BinaryIO, axes: str | None) -> Picture:
    found, maxval, is_plain = _parse_header(handle)
    count = math.prod(found.shape)
    notices: tuple[str, ...] = ()
    if is_plain:
        values = np.fromstring(re.sub(_COMMENT, b"", handle.read()), np.int64, sep=" ")
        if values.size != count:
            raise InputError(f"has {values.size} values, not the {count} that its header gives")
    else:
        start = handle.tell()
        values = np.fromfile(handle, found.dtype.newbyteorder(">"), count)
        rest = handle.read(3)
        handle.seek(start - 1)
        if len(rest) == 1 and handle.read(2) == b"\r\n":  # the header ended in CRLF
            values = np.fromfile(handle, values.dtype, count)
        elif rest.strip():
            notices = ("ignored the data after the first image",)
    if values.min() < 0 or values.max() > maxval:
        raise InputError(f"has values outside 0 to its maxval of {maxval}; export it again")
    picture = Picture.from_array(values.astype(found.dtype).reshape(found.shape), found.axes)
    return replace(picture, full_scale=float(maxval), notices=notices)


def write(path: Path, picture: Picture) -> None:
    samples, maxval = plane.plane_samples(picture), round(picture.full_scale)
    height, width = samples.shape[:2]
    with path.open("wb") as handle:
        handle.write(f"P{5 if samples.ndim == 2 else 6}\n{width} {height}\n{maxval}\n".encode())
        handle.write(samples.astype(">u2" if maxval > 255 else "u1", copy=False).data)


def _parse_header(handle: BinaryIO) -> tuple[Header, int, bool]:
    """The header, maxval and whether the values are text. Leaves the handle at the values."""
    match = _HEADER.match(handle.read(_LONGEST_HEADER))
    if not match:
        raise InputError("has no valid PGM or PPM header (width, height, maxval); export it again")
    kind, width, height, maxval = map(int, match.groups())
    if not 1 <= maxval <= 65535:
        raise InputError(f"has a maxval of {maxval}, outside 1 to 65535; export it again")
    limits.check_plane(height, width)
    found = plane.plane_header(height, width, kind in (3, 6), "u2" if maxval > 255 else "u1")
    needed = match.end() + math.prod(found.shape) * found.dtype.itemsize
    limits.check_complete(needed - 1 if kind < 5 else needed, file_size(handle))
    handle.seek(match.end())
    return found, maxval, kind < 5
