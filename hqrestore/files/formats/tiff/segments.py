"""Reading a window of a TIFF, by decoding only the strips or tiles that it touches."""

import math
from itertools import product
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.formats.tiff.contents import Contents
from hqrestore.files.raw import RawArray
from hqrestore.files.windows import Sliced, Window, alike, regrouped, shape_of, within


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
            segments = _Segments(page, pages, shape, split)
            return segments, segments.chunks
    return None


class _Segments:
    """The first `split` axes count pages. tifffile gives every page five: separate samples, depth,
    rows, columns and interleaved samples."""

    def __init__(self, key: Any, pages: list[Any], shape: Shape, split: int):
        self.shape, self.dtype = shape, np.dtype(key.dtype).newbyteorder("=")
        self._split, self._page_shape = split, tuple(key.shaped)
        self._decode, self._header, self._blank = key.decode, key.jpegheader, key.nodata
        self._pages = pages
        _, _, rows, columns, samples = self._page_shape
        self._steps = (1, 1, min(key.rowsperstrip or rows, rows), columns, samples)
        if key.is_tiled:
            self._steps = (1, key.tiledepth, key.tilelength, key.tilewidth, samples)
        self._counts = [-(-n // k) for n, k in zip(self._page_shape, self._steps, strict=True)]
        segment = tuple(slice(0, step) for step in self._steps)
        self.chunks = (1,) * split + shape_of(regrouped(segment, self._page_shape, shape[split:]))

    def __getitem__(self, window: Window) -> Array:
        outer = window[: self._split]
        inner = regrouped(window[self._split :], self.shape[self._split :], self._page_shape)
        numbers = np.arange(len(self._pages)).reshape(self.shape[: self._split])[outer].ravel()
        values = np.full((len(numbers), *shape_of(inner)), self._blank, self.dtype)
        for number, page_values in zip(numbers, values, strict=True):
            handle = self._pages[number].parent.filehandle
            was_closed = handle.closed  # A set may have more files than can be open at once.
            handle.open()
            try:
                self._fill(page_values, inner, self._pages[number])
            finally:
                if was_closed:
                    handle.close()
        return values.reshape(shape_of(window))

    def _fill(self, out: Array, window: Window, page: Any) -> None:
        offsets, sizes, tables = page.dataoffsets, page.databytecounts, page.jpegtables
        pairs = zip(window, self._steps, strict=True)
        for place in product(*(range(w.start // k, -(-w.stop // k)) for w, k in pairs)):
            index = int(np.ravel_multi_index(place, self._counts))
            if not (offsets[index] and sizes[index]):  # A sparse file leaves blank tiles out.
                continue
            page.parent.filehandle.seek(offsets[index])
            encoded = page.parent.filehandle.read(sizes[index])
            values = self._decode(encoded, index, jpegtables=tables, jpegheader=self._header)[0]
            covered = tuple(
                slice(i * k, (i + 1) * k) for i, k in zip(place, self._steps, strict=True)
            )
            common = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(covered, window, strict=True)
            )
            out[within(common, window)] = values[np.newaxis][within(common, covered)]
