"""The container that HEIC and AVIF share: a row of boxes, each of which starts with its size."""

import re
import struct

from hqrestore.files import limits
from hqrestore.files.source import Source


def content_of(source: Source) -> bytes:
    """The file, if its last box is whole. libheif would leave the tiles that it lacks blank."""
    content, end = source.handle.read(), 0
    while header := content[end : end + 16]:
        size, kind, long_size = struct.unpack(">I4sQ", header.ljust(16, b"\0"))
        size = long_size if size == 1 else size
        if size < 8 or not kind.isalnum():  # It runs to the end, or is a maker's own trailer.
            break
        end += size
        if kind in (b"meta", b"moov", b"mdat"):
            limits.check_complete(end, len(content))
    return content


def coded_colour(content: bytes) -> tuple[tuple[bytes, bytes], ...]:
    """The primaries and transfer curve that a HEIF or AVIF file names, as a PNG chunk. There is
    none for sRGB, which viewers assume."""
    found = re.search(rb"colrnclx\0(.)\0(.)", content, re.DOTALL)
    if found is None or (found[1] in b"\1\2" and found[2] in b"\1\2\6\x0d"):
        return ()
    return ((b"cICP", found[1] + found[2] + b"\0\1"),)
