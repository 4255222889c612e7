"""TIFF pixels: which pages make the picture, what its axes are, and what the values mean."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.axes import guess_notice
from hqrestore.files.formats.tiff import ome
from hqrestore.files.source import silenced

_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)  # these decode YCbCr to RGB
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
# The tags that say how to decode the pixels. Any other may be broken without harm.
_LAYOUT_TAGS = {*range(256, 260), 262, 270, 273, 274, 277, 278, 279, 284, 317, *range(320, 348)}


class Contents:
    """The picture in an open file. `shape`, `axes` and `dtype` describe `decode()`."""

    def __init__(self, file: Any) -> None:
        self.file = file
        self.notices: tuple[str, ...] = ()
        if not file.pages:
            raise InputError("is truncated or holds no image; copy or export it again")
        self.page = file.pages.first
        limits.check_file(self.page.shape)
        declared_planes = _declared_planes(file)
        limits.check_complete(declared_planes, file.filehandle.size)
        self.series = self._main_series()
        self.page = self.series[0].keyframe
        shape, axes = tuple(self.series[0].shape), self.series[0].axes
        if len(self.series) > 1:
            shape, axes = (len(self.series), *shape), "I" + axes
        self._check_whole(shape, declared_planes)

        self.stored_shape: Shape = shape
        self.dtype: np.dtype[Any] = np.dtype(self.page.dtype).newbyteorder("=")
        # ImageJ uses min-is-white only for an inverted display, and measures the values as stored.
        self.inverted = self.page.photometric == PHOTOMETRIC.MINISWHITE and not file.is_imagej
        # ImageJ and OME use a palette only for display. Their values are measurements.
        is_measured = file.is_imagej or file.is_ome
        self.indexed = self.page.photometric == PHOTOMETRIC.PALETTE and not is_measured
        self.shape, axes = self._interpret_samples(shape, axes)
        axes = axes.replace("P", "R") if file.is_lsm else axes
        self.axes, self.guess = _known_axes(axes, self.shape)
        has_plane = "Y" in self.axes and "X" in self.axes
        self.orientation = int(self.page.tags.valueof("Orientation", 1)) if has_plane else 1

    @property
    def stored_as_seen(self) -> bool:
        """Whether `decode` and the orientation leave the stored values as they are."""
        return not (
            self.indexed
            or self.orientation != 1
            or self.page.bitspersample in (1, 2, 4)
            or self.inverted
            or self.page.photometric == PHOTOMETRIC.SEPARATED
        )

    def decode(self) -> Array:
        values = np.empty(self.stored_shape, np.dtype(self.page.dtype).newbyteorder("="))
        for part, series in zip(values.reshape(len(self.series), -1), self.series, strict=True):
            with checked_log():
                series.asarray(out=part.reshape(series.shape))
        bits = self.page.bitspersample
        if self.indexed:
            return self._palette().take(values, axis=0)
        if values.dtype == bool or bits in (2, 4):  # spread over 8 bits, as PNG's are
            values, bits = values.astype(np.uint8) * np.uint8(255 // (2**bits - 1)), 8
        if self.inverted:
            grey = np.moveaxis(values, self.axes.index("S"), 0)[0] if "S" in self.axes else values
            white = {"u": 2**bits - 1, "i": -1}.get(values.dtype.kind, 1)
            np.subtract(white, grey, out=grey)
        if self.page.photometric == PHOTOMETRIC.SEPARATED:
            return _cmyk_to_rgb(values, self.axes.index("S"))
        return values

    def _main_series(self) -> list[Any]:
        """The largest series, or all of them if they are single pages appended one by one."""
        largest = max(self.file.series, key=lambda series: series.size)
        peers = [series for series in self.file.series if series.size == largest.size]
        if (others := len(self.file.series) - len(peers)) and not self.file.is_lsm:
            self.notices += (f"left out {others} smaller image(s) that the file also holds",)
        kinds = {(series.shape, series.dtype, series.keyframe.photometric) for series in peers}
        if len(peers) > 1 and len(kinds) > 1:
            raise InputError(f"holds {len(peers)} separate images; save each to its own file")
        return peers

    def _check_whole(self, shape: Shape, declared_planes: int) -> None:
        limits.check_file(shape)
        planes = math.prod(shape) // self.page.size
        if planes < declared_planes:
            raise InputError(f"is truncated: it has {planes} of {declared_planes} planes")
        if self.page.dtype is None:
            raise InputError("has an unsupported sample format; save it as integers or floats")
        for series in self.series:
            if series.dataoffset is not None:
                end = series.dataoffset + series.nbytes
                limits.check_complete(end, series.keyframe.parent.filehandle.size)
                continue
            for page in series.pages:
                if page is None:
                    raise InputError("lacks some planes; copy or export it again")
                if len(page.dataoffsets) < math.prod(self.page.chunked):
                    raise InputError("lacks some of its strips or tiles; export it again")
                ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
                limits.check_complete(max(ends), page.parent.filehandle.size)
        limits.check_dense(shape, self._count_stored)

    def _count_stored(self) -> float:
        """How many values the file stores. A strip or tile of no bytes is blank."""
        if all(series.dataoffset is not None for series in self.series):
            return math.inf
        pages = (page for series in self.series for page in series.pages)
        filled = sum(np.count_nonzero(page.databytecounts) for page in pages)
        return int(filled * math.prod(self.page.chunks))

    def _interpret_samples(self, shape: Shape, axes: str) -> tuple[Shape, str]:
        """Leave S only where it is colour, perhaps with alpha. Other samples are channels."""
        photometric, count = self.page.photometric, self.page.samplesperpixel
        if self.indexed:
            self.dtype = self._palette().dtype
            return (*shape, 3), axes + "S"
        if self.dtype.kind == "b":
            self.dtype = np.dtype(np.uint8)
        if photometric == PHOTOMETRIC.SEPARATED and count == 4 and self.dtype.kind == "u":
            self.notices += ("converted CMYK to RGB",)
            return tuple(3 if a == "S" else n for a, n in zip(axes, shape, strict=True)), axes
        is_rgb = photometric == PHOTOMETRIC.RGB or (
            photometric == PHOTOMETRIC.YCBCR and self.page.compression in _JPEG_COMPRESSIONS
        )
        if not is_rgb and photometric not in _GREY:
            name = getattr(photometric, "name", photometric)
            raise InputError(f"is in the colour space {name}; save it as RGB or grey")
        extra = tuple(self.page.extrasamples)
        has_alpha = extra in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))
        is_colour = count - has_alpha == 3 if is_rgb else has_alpha and axes.endswith("S")
        return shape, axes if is_colour else axes.replace("S", "Q" if "C" in axes else "C")

    def _palette(self) -> Array:
        """The colour table, in 8 bits if that is all it holds."""
        table: Array = self.page.colormap.T
        if table.max() < 256:
            return table.astype(np.uint8)
        if not (table % 257).any() or not (table % 256).any():
            return (table >> 8).astype(np.uint8)
        return table


def _declared_planes(file: Any) -> int:
    """How many planes the description promises, or 0."""
    count = file.imagej_metadata.get("images", 1) if file.is_imagej else 0
    count = ome.declared_planes(file.ome_metadata) if file.is_ome else count
    return int(count) // int(file.pages.first.samplesperpixel)


def _known_axes(axes: str, shape: Shape) -> tuple[str, tuple[str, ...]]:
    """Give the axes that the file does not name the letters it leaves free, depth first.
    R, for stage positions, stays."""
    free = [letter for letter in "ZCT" if letter not in axes]
    letters, guessed = list(axes), False
    for at in reversed(range(len(axes))):
        if axes[at] not in "TCZYXSR":
            if not free:
                raise InputError(f"has too many axes ({axes}); save a part with at most TCZYX")
            letters[at] = free.pop(0)
            guessed |= shape[at] > 1
    known = "".join(letters)
    meaning = "the pages as depth" if known.startswith("ZY") else "the axes by their number"
    return known, (guess_notice(meaning, known),) if guessed else ()


def _cmyk_to_rgb(inks: Array, axis: int) -> Array:
    """R = (1 − C)(1 − K), and so on."""
    white = np.iinfo(inks.dtype).max
    colour, black = np.split(white - inks, [3], axis=axis)
    rgb: Array = np.rint(colour * (black / np.float32(white))).astype(inks.dtype)
    return rgb


@contextmanager
def checked_log() -> Iterator[None]:
    """tifffile reads on past damage and only logs it, so its log is checked too."""
    with silenced("tifffile") as log:
        yield
    for record in log:
        message = record.getMessage()
        tag = re.search(r"TiffTag (\d+)", message)
        # Some versions log an unreadable tag as a mere warning.
        broken = record.levelno >= logging.ERROR or "invalid value offset" in message
        if broken and (not tag or int(tag[1]) in _LAYOUT_TAGS):
            cause = re.sub(r"<[^>]*> *", "", message)[:200]
            raise InputError(f"is truncated or damaged ({cause}); copy or export it again")
