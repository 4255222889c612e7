"""Reading a signal, image, stack or PSF in any format."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from hqrestore.files import limits
from hqrestore.files.axes import checked_axes
from hqrestore.files.cfl import data_path
from hqrestore.files.formats import TABLE, Format, recognise
from hqrestore.files.picture import Header, Picture
from hqrestore.files.source import PathLike, opened


def read_header(path: PathLike, axes: str | None = None) -> Header:
    """What `read_picture` would return, without decoding pixels. Text is parsed whole."""
    with opened(data_path(Path(path))) as handle:
        return _header(handle, recognise(handle), axes)


def read_picture(path: PathLike, axes: str | None = None) -> Picture:
    """Read a file. `axes` is the user's `input.axes`, and overrides what the file says."""
    with opened(data_path(Path(path))) as handle:
        return _picture(handle, recognise(handle), axes, limits.MAX_LOADED_VALUES, "values")


def read_kernel(path: PathLike, axes: str | None = None) -> Picture:
    """Read a PSF. Text is a 2-D table here, even of one row or column, not a set of signals."""
    with opened(data_path(Path(path))) as handle:
        found = recognise(handle)
        axes = "YX" if found is TABLE else axes
        return _picture(handle, found, axes, limits.MAX_PSF_VALUES, "values in a PSF")


def _header(handle: BinaryIO, found: Format, axes: str | None) -> Header:
    header = found.codec.header(handle, axes)
    limits.check_count(header.shape, limits.MAX_FILE_VALUES, "values in a file")
    if axes and found.holds == "plane":
        return replace(header, axes=checked_axes(axes, header.shape))
    return header


def _picture(handle: BinaryIO, found: Format, axes: str | None, limit: int, what: str) -> Picture:
    if found is not TABLE:  # text has no header, and a limit on its length instead
        header = _header(handle, found, axes)
        limits.check_count(header.shape, limit, what)
        limits.check_loadable(header.shape, header.dtype)
        handle.seek(0)
    picture = found.codec.read(handle, axes)
    return picture.renamed(axes) if axes and found.holds == "plane" else picture
