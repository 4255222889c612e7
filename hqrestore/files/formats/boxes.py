"""The container that HEIC and AVIF share: a row of boxes, each of which starts with its size."""

import re
import struct
from collections.abc import Iterator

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


def _boxes(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and the body of each box. The coded pixels are left out."""
    start = 0
    while start + 8 <= len(content):
        size, kind, long_size = struct.unpack(">I4sQ", content[start : start + 16].ljust(16, b"\0"))
        size, header = (long_size, 16) if size == 1 else (size or len(content), 8)
        yield kind, b"" if kind == b"mdat" else content[start + header : start + size]
        start += max(size, 8)


def properties_of(content: bytes) -> list[tuple[bytes, bytes]]:
    """The properties of the primary image, without those of its alpha, thumbnail or gain map."""
    meta = dict(_boxes(dict(_boxes(content)).get(b"meta", b"")[4:]))
    lists = dict(_boxes(meta.get(b"iprp", b"")))
    if not (b"pitm" in meta and b"ipma" in lists):
        return []
    primary, listed = int.from_bytes(meta[b"pitm"][4:]), list(_boxes(lists[b"ipco"]))
    links, at = lists[b"ipma"], 8
    name_size, link_size = 4 if links[0] else 2, 1 + (links[3] & 1)
    while at + name_size < len(links):
        item, count = int.from_bytes(links[at : at + name_size]), links[at + name_size]
        at += name_size + 1
        if item == primary:  # A link's highest bit only says whether it is essential.
            numbers = struct.unpack_from(f">{count}{'BH'[link_size - 1]}", links, at)
            indices = (number % 2 ** (8 * link_size - 1) for number in numbers)
            return [listed[index - 1] for index in indices if index]
        at += count * link_size
    return []


def coded_colour(content: bytes) -> tuple[tuple[bytes, bytes], ...]:
    """The primaries and transfer curve that a HEIF or AVIF file names, as a PNG chunk. There is
    none for sRGB, which viewers assume."""
    own = b"".join(kind + body for kind, body in properties_of(content) if kind == b"colr")
    found = re.search(rb"colrnclx\0(.)\0(.)", own or content, re.DOTALL)
    if found is None or (found[1] in b"\1\2" and found[2] in b"\1\2\6\x0d"):
        return ()
    return ((b"cICP", found[1] + found[2] + b"\0\1"),)


def has_gain_map(content: bytes) -> bool:
    """Whether the file has an HDR gain map, as ISO 21496-1 or as Apple stores it."""
    meta = dict(_boxes(content)).get(b"meta", b"")
    return bool(re.search(rb"infe.{8,10}tmap|hdrgainmap", meta, re.DOTALL))
