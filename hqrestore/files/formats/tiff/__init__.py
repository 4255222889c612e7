"""TIFF: plain, ImageJ and OME. It is read by strips or tiles unless its values need converting."""

from dataclasses import replace
from typing import Any

import tifffile

from hqrestore.files.formats import photo
from hqrestore.files.formats.tiff.contents import Contents, checked_log
from hqrestore.files.formats.tiff.metadata import read_metadata
from hqrestore.files.formats.tiff.segments import windowed
from hqrestore.files.formats.tiff.writing import write
from hqrestore.files.image import Image
from hqrestore.files.source import Source
from hqrestore.files.windows import decoded

__all__ = ["read", "write"]


def read(source: Source) -> Image:
    with checked_log():
        # Files that the metadata names are not opened.
        file = source.stack.enter_context(tifffile.TiffFile(source.handle, _multifile=False))
        contents = Contents(file)
        spacing, metadata = read_metadata(file, contents.page)
        found = windowed(source.handle, contents) if contents.stored_as_seen else None
    notices = contents.notices + (() if source.axes else contents.guess)
    fields: dict[str, Any] = {"spacing": spacing, "notices": notices}
    bits = contents.page.bitspersample
    if contents.dtype.kind == "u" and bits in (3, 5, 6, 7, *range(9, 16)) and not contents.indexed:
        fields["full_scale"] = 2.0**bits - 1
    if found:
        image = Image.from_stored(found[0], contents.axes, found[1], **fields)
    else:
        stored = decoded(contents.shape, contents.dtype, contents.decode)
        image = photo.upright(stored, contents.axes, contents.orientation, **fields)
    metadata = replace(metadata, premultiplied=metadata.premultiplied and image.alpha is not None)
    return image.updated(metadata=metadata).renamed(source.axes)
