"""PNG at every depth and colour type. libpng codes the pixels; the other chunks are read here."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from hqrestore.errors import InputError
from hqrestore.files import limits, plane
from hqrestore.files.picture import Header, Metadata, Picture
from hqrestore.files.source import captured_log, file_size

_COLOUR_CHUNKS = (b"cICP", b"sRGB", b"gAMA", b"cHRM")
_WANTED_CHUNKS = (b"IHDR", b"iCCP", b"pHYs", b"eXIf", b"acTL", *_COLOUR_CHUNKS)
_END_OF_IHDR = 33
_BEST_DEFLATE_RATIO = 1032


def header(handle: BinaryIO, axes: str | None) -> Header:
    handle.seek(16)
    width, height, depth, colour_type = struct.unpack(">IIBB", handle.read(10))
    limits.check_plane(height, width)
    limits.check_complete(height * width * depth / 8 / _BEST_DEFLATE_RATIO, file_size(handle))
    orientation = plane.exif_orientation(_chunks(handle).get(b"eXIf"))
    dtype = np.uint16 if depth == 16 else np.uint8
    return plane.plane_header(height, width, bool(colour_type & 2), dtype, orientation)


def read(handle: BinaryIO, axes: str | None) -> Picture:
    chunks = _chunks(handle)
    handle.seek(0)
    with captured_log("imagecodecs"):
        samples = imagecodecs.png_decode(handle.read())
    x, y, in_metres = struct.unpack(">IIB", chunks.get(b"pHYs", bytes(9)))
    metadata = Metadata(
        unit="m" if in_metres else "",
        icc_profile=_profile(chunks.get(b"iCCP", b"")),
        png_colour=tuple((kind, chunks[kind]) for kind in _COLOUR_CHUNKS if kind in chunks),
    )
    picture = plane.plane_picture(samples, plane.spacing_of((x, y)), metadata)
    if b"acTL" in chunks:
        picture = replace(picture, notices=("only the first frame of this animation is read",))
    return plane.upright(picture, plane.exif_orientation(chunks.get(b"eXIf")))


def write(path: Path, picture: Picture) -> None:
    chunks = list(picture.metadata.png_colour)
    if picture.metadata.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.metadata.icc_profile)))
    unit = "m" if picture.metadata.unit else ""
    if (density := plane.density_of(picture, unit, 2**31 - 1)) and min(density) >= 1:
        chunks.append((b"pHYs", struct.pack(">IIB", *map(round, density), unit == "m")))
    # One fixed filter and run-length coding: far faster than the default, and nearly as small.
    encoded = imagecodecs.png_encode(
        plane.plane_samples(picture),
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.UP,
    )
    with path.open("wb") as handle:
        handle.write(encoded[:_END_OF_IHDR])
        for kind, body in chunks:
            handle.write(len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4))
        handle.write(memoryview(encoded)[_END_OF_IHDR:])


def _chunks(handle: BinaryIO) -> dict[bytes, bytes]:
    """Walk to the end of the file, keeping the chunks that describe the picture."""
    size, position, kind = file_size(handle), 8, b""
    chunks = {}
    while kind != b"IEND":
        limits.check_complete(position + 12, size)
        handle.seek(position)
        length, kind = struct.unpack(">I4s", handle.read(8))
        if not kind.isalpha():
            raise InputError(f"is damaged at byte {position}; copy or export it again")
        position += length + 12
        limits.check_complete(position, size)
        if kind in _WANTED_CHUNKS:
            chunks[kind] = handle.read(length)
            if zlib.crc32(kind + chunks[kind]).to_bytes(4) != handle.read(4):
                raise InputError(f"is damaged in its {kind.decode()} chunk; copy it again")
    return chunks


def _profile(chunk: bytes) -> bytes | None:
    """An iCCP chunk is a name, a zero, a method byte and the deflated profile."""
    inflater = zlib.decompressobj()
    profile = inflater.decompress(chunk.partition(b"\0")[2][1:], limits.MAX_PROFILE_BYTES)
    if inflater.unconsumed_tail:
        raise InputError(f"has a colour profile above {limits.MAX_PROFILE_BYTES:,} bytes")
    return profile or None
