"""FITS, with its header, scaling and blanks. Each image extension is a series."""

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from hqrestore.arrays import Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import write_bytes
from hqrestore.files.axes import guess_notice, last_letters
from hqrestore.files.image import Image, pixel_dtype
from hqrestore.files.metadata import Metadata, Scaling
from hqrestore.files.source import Source, file_size, silenced
from hqrestore.files.windows import Lazy, whole

_BLOCK = 2880  # Bytes.
_INTEGERS = {8: "u1", 16: "i2", 32: "i4", 64: "i8"}
_DISTORTIONS = "WCSDVARR", "D2IMARR"  # Extensions that a header's coordinates may refer to.
# These describe how the input's values were stored, and would be false of the result.
_STALE_KEYS = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX")


def read(source: Source) -> Image:
    with silenced("astropy"):  # Observatories' headers seldom follow the standard exactly.
        units = source.stack.enter_context(fits.open(source.handle, memmap=False))
        images = [unit for unit in units if unit.is_image and unit.shape and all(unit.shape)]
        images = [unit for unit in images if unit.name not in _DISTORTIONS]
        _check_complete(source, units.fileinfo(len(units) - 1))
        # Where science images are named, the others are their errors and quality flags.
        series = [unit for unit in images if unit.name == "SCI"] or images
        unit = source.choose(series)
        shape, header = tuple(unit.shape), unit.header.copy()
        limits.check_file(shape)
        if not isinstance(unit, fits.CompImageHDU):
            end = unit.fileinfo()["datLoc"] + math.prod(shape) * abs(header["BITPIX"]) // 8
            limits.check_complete(end, file_size(source.handle))
        lookups = (header[key] for key in header if re.fullmatch(r"PS\d+_0\w?", key))
        named = {*_DISTORTIONS, *lookups}
        tables = tuple(each.copy() for each in units[1:] if each.name in named)
        dtype = pixel_dtype(unit.section[whole((1,) * len(shape))].dtype)
    stored = Lazy(shape, dtype, lambda window: np.asarray(unit.section[window], dtype))
    axes, notices = _axes(shape)
    notices = () if source.axes else notices
    if others := sum(unit.size > 0 for unit in units) - len(series) - len(tables):
        notices += (f"left out {others} other extension(s) of the file",)
    scaling, nodata = None, math.nan if dtype.kind == "f" else None
    if header["BITPIX"] > 0:
        slope, intercept = header.get("BSCALE", 1), header.get("BZERO", 0)
        blank = header.get("BLANK")
        scaling = Scaling(np.dtype(_INTEGERS[header["BITPIX"]]), slope, intercept, blank)
        if blank is not None and nodata is None:
            nodata = slope * blank + intercept
    headers = (header,) if unit is units[0] else (units[0].header.copy(), header)
    return Image.from_stored(
        stored,
        source.axes or axes,
        (*(1,) * (len(shape) - 1), shape[-1]),
        notices=notices,
        nodata=nodata,
        metadata=Metadata(scaling=scaling, fits_headers=headers, fits_tables=tables),
        series_count=len(series),
    )


def _check_complete(source: Source, last: dict[str, Any]) -> None:
    """`last` locates the last unit that astropy found. It silently skips a truncated header."""
    end, size = last["datLoc"] + last["datSpan"], file_size(source.handle)
    limits.check_complete(end - _BLOCK + 1, size)  # Some programs leave out the last padding.
    source.handle.seek(end)
    if source.handle.read(8) == b"XTENSION":
        raise InputError("is truncated: its last header has no end; copy it again")


def _axes(shape: Shape) -> tuple[str, tuple[str, ...]]:
    """A cube's planes are wavelengths, filters or exposures, so they are restored one by one."""
    axes = "TCZYX" if len(shape) == 5 else last_letters("TCYX", shape)
    is_cube = math.prod(shape[:-2]) > 1
    return axes, (guess_notice("the planes as separate images", axes),) if is_cube else ()


def write(path: Path, image: Image) -> None:
    values, scaling = image.stored(), image.metadata.scaling
    if "S" in image.axes:  # Viewers expect one plane for each colour.
        values = np.moveaxis(values, image.axes.index("S"), 0)
    keys: dict[str, float] = {}
    # A result that outgrows the input's integers, as sharpened stars may, is kept in floats.
    if scaling and values.dtype.kind == "f" and (packed := scaling.packed(values)) is not None:
        values, keys = packed, {"BSCALE": scaling.slope, "BZERO": scaling.intercept}
    if scaling and scaling.blank is not None and values.dtype.kind != "f":
        keys["BLANK"] = scaling.blank
    with silenced("astropy"):
        *primary, header = [own.copy() for own in image.metadata.fits_headers] or [fits.Header()]
        for key in _STALE_KEYS:
            header.remove(key, ignore_missing=True, remove_all=True)
        unit = (fits.ImageHDU if primary else fits.PrimaryHDU)(values, header)
        unit.header.update(keys)
        if image.metadata.history:
            unit.header.add_history(image.metadata.history)
        if "EXTEND" in header and not primary:  # The library leaves it out of a lone unit.
            unit.header["EXTEND"] = header["EXTEND"]
        encoded = io.BytesIO()
        units = [*(fits.PrimaryHDU(header=own) for own in primary), unit]
        units += [table.copy() for table in image.metadata.fits_tables]
        for each in units:
            for key in "CHECKSUM", "DATASUM":
                each.header.remove(key, ignore_missing=True, remove_all=True)
        if "NEXTEND" in units[0].header:
            units[0].header["NEXTEND"] = len(units) - 1
        fits.HDUList(units).writeto(encoded, output_verify="ignore")
    write_bytes(path, encoded.getvalue())
