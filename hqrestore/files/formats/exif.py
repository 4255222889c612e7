"""EXIF blocks. Viewers ignore a damaged one, and so does this."""

import warnings
from contextlib import suppress
from typing import BinaryIO

_TEXT_TAGS = (271, 272, 306, 315, 33432)  # Make, model, date, artist and copyright.
PREFIX = b"Exif\0\0"
_ORIENTATION, _EXPOSURE_IFD, _GPS_IFD, _MAKER_NOTE = 274, 34665, 34853, 37500
_LONGEST_IN_JPEG = 65533


def made_upright(block: bytes | None) -> tuple[int, bytes | None]:
    """The block's orientation, and the block as it is true of the upright result. Its thumbnail,
    which shows the input, is left out."""
    if not block:
        return 1, None
    import PIL.Image

    tags, orientation = PIL.Image.Exif(), 1
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        tags.load(block)
        orientation = int(tags.get(_ORIENTATION, 1))
        tags[_ORIENTATION] = 1
        exposure = tags.get_ifd(_EXPOSURE_IFD)
        for tag in 40962, 40963:  # The width and height before turning.
            exposure.pop(tag, None)
        if orientation >= 5 and 282 in tags and 283 in tags:  # The resolutions along x and y.
            tags[282], tags[283] = tags[283], tags[282]
        if len(tags.tobytes()) > _LONGEST_IN_JPEG:
            exposure.pop(_MAKER_NOTE, None)
        block = tags.tobytes()
        return orientation, block if len(block) <= _LONGEST_IN_JPEG else None
    return orientation, None


def from_tiff(handle: BinaryIO) -> bytes | None:
    """The camera's tags in a file that is laid out as a TIFF, as most raw files are."""
    import PIL.Image

    tags, kept = PIL.Image.Exif(), PIL.Image.Exif()
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        handle.seek(0)
        tags.load_from_fp(handle)
        kept.update({tag: tags[tag] for tag in _TEXT_TAGS if tag in tags})
        for tag in {_EXPOSURE_IFD, _GPS_IFD} & tags.keys():
            # A maker's note and the interoperability table point into the rest of the file.
            kept[tag] = {
                k: v for k, v in tags.get_ifd(tag).items() if k not in (_MAKER_NOTE, 40965)
            }
        return made_upright(kept.tobytes())[1] if kept else None
    return None


def texts(block: bytes | None) -> dict[int, str]:
    """The tags of a sound block that a plain TIFF can hold."""
    if not block:
        return {}
    import PIL.Image

    tags = PIL.Image.Exif()
    tags.load(block)
    return {tag: tags[tag] for tag in _TEXT_TAGS if isinstance(tags.get(tag), str)}
