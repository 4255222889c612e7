"""TIFF: plain, ImageJ, OME and LSM. It is read by strips or tiles where that is possible."""

from dataclasses import replace
from typing import Any

import tifffile

from hqrestore.files.axes import guess_notice
from hqrestore.files.formats import exif, photo, xmp
from hqrestore.files.formats.tiff import ome
from hqrestore.files.formats.tiff.contents import Contents, checked_log
from hqrestore.files.formats.tiff.imagej import CALIBRATED, check
from hqrestore.files.formats.tiff.metadata import XMP_TAG, described
from hqrestore.files.formats.tiff.segments import windowed
from hqrestore.files.formats.tiff.writing import write
from hqrestore.files.image import Image
from hqrestore.files.source import Source
from hqrestore.files.windows import Section, decoded, whole

__all__ = ["check", "read", "write"]


def read(source: Source) -> Image:
    with checked_log():
        file: Any = source.stack.enter_context(tifffile.TiffFile(source.handle))
        count = 1
        notices: tuple[str, ...] = ()
        if file.pages and file.is_ome:
            xml, count, notices = ome.chosen_image(source, file.ome_metadata)
            source.handle.seek(0)
            file = tifffile.TiffFile(source.handle, omexml=xml, is_mmstack=False)
            source.stack.enter_context(file)
        contents = Contents(file)
        fields = described(contents)
        found = windowed(contents) if contents.stored_as_seen else None
    stored, chunks = found or (decoded(contents.shape, contents.dtype, contents.decode), ())
    axes, notices = contents.axes, (*notices, *contents.notices)
    if "R" in axes:  # Stage positions that Micro-Manager's own index lists.
        at = axes.index("R")
        count, window = stored.shape[at], list(whole(stored.shape))
        window[at] = slice(first := source.choose(range(count)), first + 1)
        stored = Section(stored, tuple(window), stored.shape[:at] + stored.shape[at + 1 :])
        axes, chunks = axes.replace("R", ""), chunks[:at] + chunks[at + 1 :]
    if "S" in axes and stored.shape[axes.index("S")] in (2, 4):  # The last would be alpha.
        given = (source.axes or "").upper()
        if len(given) == len(axes) and "S" not in given:
            axes = axes.replace("S", next((a for a in "CZT" if a not in axes), "S"))
        elif not given and file.is_shaped and not axes.endswith("S"):
            # tifffile marks any four planes as colour and alpha, unless it is told otherwise.
            notices += (guess_notice("the planes as colour and alpha", axes),)
    if "cf" in fields["metadata"].tiff_details:
        notices += (CALIBRATED,)
    fields |= {"notices": notices + (() if source.axes else contents.guess), "series_count": count}
    if found:
        image = Image.from_stored(stored, axes, chunks, **fields)
    else:
        image = photo.upright(stored, axes, contents.orientation, **fields)
    sizes = dict(zip(image.axes, image.shape, strict=True))
    plane = sizes.get("Y", 1), sizes.get("X", 1)
    _, tags = exif.made_upright(exif.from_tiff(source.handle), plane)
    packet = contents.page.tags.valueof(XMP_TAG)
    packet = packet.encode() if isinstance(packet, str) else packet and bytes(packet)
    packet = xmp.made_true(packet, is_turned=contents.orientation != 1)
    premultiplied = image.metadata.premultiplied and image.alpha is not None
    metadata = replace(image.metadata, premultiplied=premultiplied, exif=tags, xmp=packet)
    return image.updated(metadata=metadata).renamed(source.axes)
