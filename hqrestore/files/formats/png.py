"""PNG at every depth and colour type. libpng codes the pixels; the other chunks are read here."""

import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import atomic_output
from hqrestore.files.formats import exif, photo
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source, file_size, silenced
from hqrestore.files.windows import decoded

_COLOUR_CHUNKS = (b"cICP", b"sRGB", b"gAMA", b"cHRM")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_WANTED_CHUNKS = (*b"IHDR iCCP pHYs eXIf acTL tRNS gmAP".split(), *_COLOUR_CHUNKS, *_TEXT_CHUNKS)
_XMP = b"XML:com.adobe.xmp\0"
# Some programs spell out EXIF in text chunks, where it would keep the old orientation.
_NOT_TEXT = _XMP, b"Raw profile type", b"exif:"
_END_OF_IHDR = 33


def read(source: Source) -> Image:
    handle = source.handle
    width, height, depth, colour_type = struct.unpack(">16xIIBB", handle.read(26))
    photo.check_size(source, height, width, limits.BEST_DEFLATE_RATIO * 8 / depth)
    listed = _chunks(handle)
    chunks = dict(listed)
    count = (3 if colour_type & 2 else 1) + bool(colour_type & 4 or b"tRNS" in chunks)

    def decode() -> Array:
        handle.seek(0)
        with silenced("imagecodecs"):
            samples = np.atleast_3d(imagecodecs.png_decode(handle.read()))
        if samples.shape[2] < count:  # libpng ignores a faulty tRNS chunk, so all is opaque.
            return np.insert(samples, count - 1, np.iinfo(samples.dtype).max, axis=2)
        return samples

    x, y, in_metres = struct.unpack(">IIB", chunks.get(b"pHYs", bytes(9)))
    spacing, unit = photo.print_or_scale(photo.spacing_of((x, y)), "m" if in_metres else "")
    texts = [(kind, body) for kind, body in listed if kind in _TEXT_CHUNKS]
    packets = (_packet(body) for kind, body in texts if kind == b"iTXt" and body.startswith(_XMP))
    metadata = Metadata(
        unit=unit,
        xmp=next(packets, None),
        png_text=tuple(text for text in texts if not text[1].startswith(_NOT_TEXT)),
        icc_profile=_profile(chunks.get(b"iCCP", b"")),
        exif=chunks.get(b"eXIf"),
        png_colour=tuple((kind, chunks[kind]) for kind in _COLOUR_CHUNKS if kind in chunks),
    )
    stored = decoded((height, width, count), np.uint16 if depth == 16 else np.uint8, decode)
    notices = (photo.FIRST_FRAME,) if b"acTL" in chunks else ()
    return photo.image_of(
        source, stored, metadata, spacing=spacing, notices=notices, has_gain_map=b"gmAP" in chunks
    )


def write(path: Path, image: Image) -> None:
    chunks = [*image.metadata.png_colour, *image.metadata.png_text]
    if image.metadata.xmp:
        chunks.append((b"iTXt", _XMP + bytes(4) + image.metadata.xmp))
    if image.metadata.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(image.metadata.icc_profile)))
    if image.metadata.exif:
        chunks.append((b"eXIf", image.metadata.exif.removeprefix(exif.PREFIX)))
    unit = "m" if image.metadata.unit else ""
    if (density := photo.density_of(image, unit, 2**31 - 1)) and min(density) >= 1:
        chunks.append((b"pHYs", struct.pack(">IIB", *map(round, density), unit == "m")))
    # One fixed filter and run-length coding: far faster than the default, and nearly as small.
    encoded = imagecodecs.png_encode(
        photo.samples_of(image),
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.UP,
    )
    with atomic_output(path) as temporary, temporary.open("wb") as handle:
        handle.write(encoded[:_END_OF_IHDR])
        for kind, body in chunks:
            handle.write(len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4))
        handle.write(memoryview(encoded)[_END_OF_IHDR:])


def _chunks(handle: BinaryIO) -> list[tuple[bytes, bytes]]:
    """Walk to the end of the file, keeping the chunks that describe the picture."""
    size, position, kind = file_size(handle), 8, b""
    chunks = []
    while kind != b"IEND":
        limits.check_complete(position + 12, size)
        handle.seek(position)
        length, kind = struct.unpack(">I4s", handle.read(8))
        if not kind.isalpha():
            raise InputError(f"is damaged at byte {position}; copy or export it again")
        position += length + 12
        limits.check_complete(position, size)
        if kind in _WANTED_CHUNKS:
            body = handle.read(length)
            if zlib.crc32(kind + body).to_bytes(4) == handle.read(4):
                chunks.append((kind, body))
            elif kind not in _TEXT_CHUNKS:
                raise InputError(f"is damaged in its {kind.decode()} chunk; copy it again")
    return chunks


def _profile(chunk: bytes) -> bytes | None:
    """An iCCP chunk is a name, a zero, a method byte and the deflated profile."""
    return _inflated(chunk.partition(b"\0")[2][1:], "a colour profile") or None


def _packet(chunk: bytes) -> bytes:
    """The XMP follows the chunk's name, a compression flag, a method and two zero-ended texts."""
    text = chunk[len(_XMP) + 2 :].split(b"\0", 2)[-1]
    return _inflated(text, "XMP") if chunk[len(_XMP) :].startswith(b"\1") else text


def _inflated(deflated: bytes, what: str) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(deflated, limits.MAX_PROFILE_BYTES)
    if inflater.unconsumed_tail:
        raise InputError(f"has {what} above {limits.MAX_PROFILE_BYTES:,} bytes")
    return content
