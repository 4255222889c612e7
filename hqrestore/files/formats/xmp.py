"""XMP packets. They are kept byte for byte, except for what would be false of the result."""

import re
from collections.abc import Iterator

# These announce pictures and films that follow the main one in its file, or that show the input.
_ATTACHED = (
    rb"(?:hdrgm|HDRGainMap|G?Container|GDepth|GImage):\w+|G?Camera:(?:MotionPhoto|MicroVideo)\w*"
    rb"|xmpNote:HasExtendedXMP|xmp:Thumbnails"
)
_PLACED = rb"tiff:Image(?:Width|Length)|exif:Pixel[XY]Dimension|mwg-rs:Regions|MP:RegionInfo"
_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>\s*))[2-8]""")


def made_true(packet: bytes | None, *, is_turned: bool) -> bytes | None:
    if not packet:
        return None
    names = _ATTACHED + (b"|" + _PLACED) * is_turned
    packet = re.sub(rb"""\s(?:%s)\s*=\s*("[^"]*"|'[^']*')""" % names, b"", packet)
    packet = re.sub(rb"<(?:%s)\b[^<>]*/>" % names, b"", packet)
    for name in set(re.findall(rb"</(%s)>" % names, packet)):
        first, last = packet.find(b"<" + name), packet.rfind(b"</" + name + b">")
        if 0 <= first < last:
            packet = packet[:first] + packet[last + len(name) + 3 :]
    packet = re.sub(rb"""\sxmlns:(?:hdrgm|HDRGainMap)\s*=\s*("[^"]*"|'[^']*')""", b"", packet)
    return _ORIENTATION.sub(rb"\g<1>1", packet)


def notices(packet: bytes | None, has_gain_map: bool) -> Iterator[str]:
    """Name the attachments that the result lacks. A gain map may also be declared outside XMP."""
    if has_gain_map or re.search(rb"hdrgm:|HDRGainMap", packet or b""):
        yield (
            "the HDR gain map was made for the input's pixels, so it is left out: "
            "the result is not HDR"
        )
    if re.search(rb"MotionPhoto|MicroVideo|GDepth:|HasExtendedXMP", packet or b""):
        yield "left out the film, depth map or extended XMP that goes with the picture"
