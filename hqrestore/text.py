"""Text as people save it, and file names as they can safely be shown."""

import codecs
import re
from collections.abc import Callable

from hqrestore.errors import InputError

Notify = Callable[[str], None]  # Tells the user something.


class Finding(str):
    """A message that says what the picture was found to have, such as its blur."""


class Detail(str):
    """A message that calls for no action. `deblur` and `denoise` show it only with --verbose."""


# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Control characters, line separators, direction overrides and undecodable bytes of a file name.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def decode_text(raw: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or cp1252, with no byte-order mark and only \\n line ends."""
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # Old Windows programs end a file with Ctrl-Z.
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(
        f"{printable(name)}: not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
    )


def _likely_encodings(raw: bytes) -> tuple[str, ...]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character.
    if 4 * raw[1::2].count(0) > len(raw):
        return ("utf-16-le",)
    if 4 * raw[0::2].count(0) > len(raw):
        return ("utf-16-be",)
    return ("utf-8", "cp1252")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey or a font cannot draw: ESC is \\x1b."""
    return _UNPRINTABLE.sub(lambda match: ascii(match.group())[1:-1], text)
