"""Reading and editing EXIF blocks. A damaged one is ignored, as it is by viewers.

A block is changed in place, never laid out anew. Its text may be in any encoding, and a maker's
note holds offsets that count from the start of the block.
"""

import mmap
import struct
from contextlib import suppress
from typing import Any, BinaryIO, Literal, NamedTuple

PREFIX = b"Exif\0\0"
SIDEWAYS = 5, 6, 7, 8  # The orientations that swap rows and columns.
_TEXT_TAGS = (271, 272, 306, 315, 33432)  # Make, model, date, artist and copyright.
_ORIENTATION, _EXPOSURE, _GPS, _MAKER_NOTE, _INTEROPERABILITY = 274, 34665, 34853, 37500, 40965
_WIDTHS, _HEIGHTS = (256, 40962), (257, 40963)
_ALONG_X_AND_Y = (282, 283), (41486, 41487)  # The resolutions of the print and of the sensor.
_SUBJECT = 37396, 41492  # These place the subject in the picture before it is turned.
_THUMBNAIL, _THUMBNAIL_BYTES = 513, 514
_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8, 129: 1}
_DAMAGE = struct.error, KeyError, IndexError, ValueError, OverflowError


class _Entry(NamedTuple):
    kind: int
    number: int  # How many values it has.
    value: bytes
    place: int  # Where the entry starts in the block.


_Table = dict[int, _Entry]


class _Block:
    """Anything that is laid out as a TIFF or a BigTIFF."""

    def __init__(self, data: Any) -> None:
        self.data, self.order = data, {b"II": "<", b"MM": ">"}[bytes(data[:2])]
        self._word = "Q" if self.at("H", 2) == 43 else "I"
        self.first = self.at(self._word, struct.calcsize(self._word))

    def at(self, code: str, place: int) -> int:
        return int(struct.unpack_from(self.order + code, self.data, place)[0])

    def table(self, start: int, wanted: Any = range(2**16)) -> _Table:
        word, entries = struct.calcsize(self._word), {}
        counter = "H" if word == 4 else "Q"
        for k in range(min(self.at(counter, start), 1000)):
            place = start + struct.calcsize(counter) + k * (4 + 2 * word)
            tag, kind, number = struct.unpack_from(f"{self.order}HH{self._word}", self.data, place)
            size, at = number * _SIZES.get(kind, 0), place + 4 + word
            at = self.at(self._word, at) if size > word else at
            if tag in wanted and size and at + size <= len(self.data):
                entries[tag] = _Entry(kind, number, bytes(self.data[at : at + size]), place)
        return entries

    def integer(self, entry: _Entry) -> int:
        """The entry's first value."""
        order: Literal["little", "big"] = "little" if self.order == "<" else "big"
        return int.from_bytes(entry.value[: _SIZES[entry.kind]], order)

    def set(self, entry: _Entry, value: int) -> None:
        """Store one integer: a SHORT (kind 3) if it was one and still fits, or else a LONG."""
        kind, code = (3, "HIHxx") if entry.kind == 3 and value < 2**16 else (4, "HII")
        struct.pack_into(self.order + code, self.data, entry.place + 2, kind, 1, value)

    def remove(self, start: int, tag: int) -> None:
        """Erase a tag and its value from the table at `start`, and move up what follows it."""
        if entry := self.table(start).get(tag):
            if len(entry.value) > 4:
                at = self.at("I", entry.place + 8)
                self.data[at : at + len(entry.value)] = bytes(len(entry.value))
            end = min(start + 6 + 12 * self.at("H", start), len(self.data))
            self.data[entry.place : end] = self.data[entry.place + 12 : end] + bytes(12)
            struct.pack_into(self.order + "H", self.data, start, self.at("H", start) - 1)


def made_upright(
    exif: bytes | None, shape: tuple[int, ...], *, is_turned: bool = False
) -> tuple[int, bytes | None]:
    """The orientation to apply, and the block edited to describe the upright result. `shape` is
    that of the decoded pixels, and `is_turned` says that the decoder has already turned them."""
    orientation = 1
    with suppress(*_DAMAGE):
        block = _Block(bytearray((exif or b"").removeprefix(PREFIX)))
        main = block.table(block.first)
        if _ORIENTATION in main:
            orientation = block.integer(main[_ORIENTATION])
            block.set(main[_ORIENTATION], 1)
        height, width = shape[1::-1] if orientation in SIDEWAYS and not is_turned else shape[:2]
        starts = [block.first, *([block.integer(main[_EXPOSURE])] if _EXPOSURE in main else [])]
        for start in starts:
            with suppress(*_DAMAGE):
                _fit_table(block, start, height, width, orientation)
        with suppress(*_DAMAGE):
            _remove_thumbnail(block)
        return 1 if is_turned else orientation, bytes(block.data)
    return 1, None


def _fit_table(block: _Block, start: int, height: int, width: int, orientation: int) -> None:
    table = block.table(start)
    for tag in table.keys() & {*_WIDTHS, *_HEIGHTS}:
        block.set(table[tag], width if tag in _WIDTHS else height)
    for x, y in _ALONG_X_AND_Y:
        if orientation in SIDEWAYS and {x, y} <= table.keys():
            first, second = (slice(table[tag].place + 2, table[tag].place + 12) for tag in (x, y))
            block.data[first], block.data[second] = block.data[second], block.data[first]
    for tag in _SUBJECT if orientation != 1 else ():
        block.remove(start, tag)


def _remove_thumbnail(block: _Block) -> None:
    """The thumbnail shows the input, not the result. The first table links to its table."""
    link = block.first + 2 + 12 * block.at("H", block.first)
    if start := block.at("I", link):
        block.data[link : link + 4] = bytes(4)
        table = block.table(start)
        first = block.integer(table[_THUMBNAIL])
        last = min(first + block.integer(table[_THUMBNAIL_BYTES]), len(block.data))
        if block.data[first : first + 2] == b"\xff\xd8":
            block.data[first:last] = bytes(last - first) if any(block.data[last:]) else b""


def without_maker_note(exif: bytes) -> bytes:
    with suppress(*_DAMAGE):
        block = _Block(bytearray(exif.removeprefix(PREFIX)))
        start = block.integer(block.table(block.first)[_EXPOSURE])
        if _MAKER_NOTE in block.table(start):
            block.remove(start, _MAKER_NOTE)
            return bytes(block.data)
    return exif


def from_tiff(handle: BinaryIO) -> bytes | None:
    """The camera's tags in a file that is laid out as a TIFF, as most raw files are. A maker's note
    and the interoperability table point into the rest of the file, so they are left out."""
    with (
        suppress(OSError, *_DAMAGE),
        mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        block = _Block(data)
        main = block.table(block.first, (*_TEXT_TAGS, _EXPOSURE, _GPS))
        body = bytearray(data[:2] + struct.pack(block.order + "HI", 42, 0))
        for tag in {_EXPOSURE, _GPS} & main.keys():
            table = block.table(block.integer(main[tag]))
            kept = {k: v for k, v in table.items() if k not in (_MAKER_NOTE, _INTEROPERABILITY)}
            start = _appended(body, block.order, kept)
            main[tag] = _Entry(4, 1, struct.pack(block.order + "I", start), 0)
        struct.pack_into(block.order + "I", body, 4, _appended(body, block.order, main))
        return bytes(body) if main else None
    return None


def _appended(body: bytearray, order: str, table: _Table) -> int:
    """Add the long values and then the table, and give its place."""
    entries = b""
    for tag, (kind, number, value, _) in sorted(table.items()):
        if len(value) > 4:
            place = len(body)
            body += value + bytes(len(value) % 2)
            value = struct.pack(order + "I", place)
        entries += struct.pack(order + "HHI4s", tag, kind, number, value)
    body += struct.pack(order + "H", len(table)) + entries + bytes(4)
    return len(body) - len(entries) - 6


def _main_table(exif: bytes | None) -> _Table:
    with suppress(*_DAMAGE):
        block = _Block((exif or b"").removeprefix(PREFIX))
        return block.table(block.first)
    return {}


def texts(exif: bytes | None) -> dict[int, bytes]:
    """The tags that a plain TIFF can hold."""
    table = _main_table(exif)
    return {tag: table[tag].value.rstrip(b"\0") for tag in _TEXT_TAGS if tag in table}


def has_exposure(exif: bytes | None) -> bool:
    """Whether there are exposure or GPS tags, which the TIFF writer does not keep."""
    return bool({_EXPOSURE, _GPS} & _main_table(exif).keys())
