"""The segments in which a JPEG holds its metadata."""

import re
from typing import Any

from hqrestore.files.formats import exif
from hqrestore.files.metadata import Metadata

_LONGEST = 65533  # Bytes in one segment.
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_APP1, _APP13, _COMMENT = 0xE1, 0xED, 0xFE


def captions_of(file: Any) -> bytes:
    """Of Pillow's open file: its comments and its IPTC record, as whole segments. Photoshop's other
    records describe the pixels, so they are left out."""
    segments = [_segment(_COMMENT, body) for kind, body in file.applist if kind == "COM"]
    if (iptc := file.info.get("photoshop", {}).get(0x0404)) and len(iptc) < _LONGEST - 32:
        record = b"8BIM\4\4\0\0" + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
        segments.append(_segment(_APP13, _PHOTOSHOP + record))
    return b"".join(segments)


def has_gain_map(file: Any) -> bool:
    """By ISO 21496-1. Older ones are announced in the XMP."""
    return any(re.match(rb"urn:iso:std:iso:ts:21496", body) for _, body in file.applist)


def _bodies(metadata: Metadata) -> dict[str, bytes]:
    both = {"exif": (exif.PREFIX, metadata.exif), "xmp": (_XMP, metadata.xmp)}
    return {
        kind: prefix + body.removeprefix(prefix) for kind, (prefix, body) in both.items() if body
    }


def too_long(metadata: Metadata) -> set[str]:
    return {kind for kind, body in _bodies(metadata).items() if len(body) > _LONGEST}


def encoded(metadata: Metadata) -> bytes:
    fitting = (body for body in _bodies(metadata).values() if len(body) <= _LONGEST)
    return b"".join(_segment(_APP1, body) for body in fitting) + metadata.jpeg_segments


def _segment(marker: int, body: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body
