"""Reading a window of a TIFF, by decoding only the strips or tiles that it touches."""

import math
from contextlib import closing, nullcontext
from itertools import product
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.formats.tiff.contents import Contents
from hqrestore.files.raw import RawArray
from hqrestore.files.windows import Lazy, Sliced, Window, alike, regrouped, shape_of, whole, within


def windowed(contents: Contents) -> tuple[Sliced, Shape] | None:
    """The stored values and the shape of their chunks, unless the pages are laid out oddly."""
    shape, first, page = contents.shape, contents.series[0], contents.page
    is_plain = page.bitspersample == 8 * contents.dtype.itemsize
    is_here = page.parent is contents.file and not first.is_multifile
    if len(contents.series) == 1 and is_here and first.dataoffset is not None and is_plain:
        stored = contents.dtype.newbyteorder(contents.file.byteorder)
        raw = RawArray(contents.file.filehandle, first.dataoffset, shape, stored)
        return raw, (1,) * len(shape)
    pages = [frame for series in contents.series for frame in series.pages]
    if not is_here and any(frame.keyframe.hash != page.hash for frame in pages):
        return None  # The files of the set are encoded in different ways.
    for split in range(len(shape) + 1):
        if math.prod(shape[:split]) == len(pages) and alike(shape[split:], page.shaped):
            return _by_segments(page, pages, shape, split)
    return None


def _by_segments(key: Any, pages: list[Any], shape: Shape, split: int) -> tuple[Sliced, Shape]:
    """The first `split` axes count pages, which are all encoded like the `key` page. tifffile gives
    every page five axes: separate samples, depth, rows, columns and interleaved samples."""
    dtype, decode = np.dtype(key.dtype).newbyteorder("="), key.decode
    _, _, rows, columns, samples = key.shaped
    steps = (1, 1, min(key.rowsperstrip or rows, rows), columns, samples)
    if key.is_tiled:
        steps = (1, key.tiledepth, key.tilelength, key.tilewidth, samples)
    counts = [-(-n // k) for n, k in zip(key.shaped, steps, strict=True)]

    def fill(out: Array, window: Window, page: Any) -> None:
        offsets, sizes, tables = page.dataoffsets, page.databytecounts, page.jpegtables
        pairs = zip(window, steps, strict=True)
        for place in product(*(range(w.start // k, -(-w.stop // k)) for w, k in pairs)):
            index = int(np.ravel_multi_index(place, counts))
            if not (offsets[index] and sizes[index]):  # A sparse file leaves blank tiles out.
                continue
            page.parent.filehandle.seek(offsets[index])
            encoded = page.parent.filehandle.read(sizes[index])
            values = decode(encoded, index, jpegtables=tables, jpegheader=key.jpegheader)[0]
            covered = tuple(slice(i * k, (i + 1) * k) for i, k in zip(place, steps, strict=True))
            common = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(covered, window, strict=True)
            )
            out[within(common, window)] = values[np.newaxis][within(common, covered)]

    def read(window: Window) -> Array:
        inner = regrouped(window[split:], shape[split:], key.shaped)
        numbers = np.arange(len(pages)).reshape(shape[:split])[window[:split]].ravel()
        values = np.full((len(numbers), *shape_of(inner)), key.nodata, dtype)
        for number, page_values in zip(numbers, values, strict=True):
            handle = pages[number].parent.filehandle
            # A set may have more files than can be open at once, so a closed one is closed again.
            with closing(handle) if handle.closed else nullcontext():
                handle.open()
                fill(page_values, inner, pages[number])
        return values.reshape(shape_of(window))

    segment = regrouped(whole(steps), key.shaped, shape[split:])
    return Lazy(shape, dtype, read), (1,) * split + shape_of(segment)
