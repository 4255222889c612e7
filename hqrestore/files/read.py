"""Reading a signal, image, stack or PSF in any format."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from hqrestore.files import limits, zarr_store
from hqrestore.files.axes import checked_axes
from hqrestore.files.cfl import data_path
from hqrestore.files.formats import TABLE, Format, is_zarr, recognise
from hqrestore.files.picture import Header, Picture
from hqrestore.files.source import PathLike, blamed, opened
from hqrestore.files.windows import whole


def read_header(path: PathLike, axes: str | None = None) -> Header:
    """What `read_picture` would return, without decoding pixels. Text is parsed whole."""
    if is_zarr(Path(path)):
        with blamed(Path(path)):
            outline = zarr_store.open_stored(Path(path), axes)[0]
        return Header(outline.pixels.shape, outline.axes, outline.pixels.dtype)
    with opened(data_path(Path(path))) as handle:
        return _header(handle, recognise(handle), axes)


def read_picture(path: PathLike, axes: str | None = None) -> Picture:
    """Read a file. `axes` is the user's `input.axes`, and overrides what the file says."""
    if is_zarr(Path(path)):
        return _from_zarr(Path(path), axes, limits.MAX_LOADED_VALUES, "values")
    with opened(data_path(Path(path))) as handle:
        return _picture(handle, recognise(handle), axes, limits.MAX_LOADED_VALUES, "values")


def read_kernel(path: PathLike, axes: str | None = None) -> Picture:
    """Read a PSF. Text is a 2-D table here, even of one row or column, not a set of signals."""
    if is_zarr(Path(path)):
        return _from_zarr(Path(path), axes, limits.MAX_PSF_VALUES, "values in a PSF")
    with opened(data_path(Path(path))) as handle:
        found = recognise(handle)
        axes = "YX" if found is TABLE else axes
        return _picture(handle, found, axes, limits.MAX_PSF_VALUES, "values in a PSF")


def _from_zarr(path: Path, axes: str | None, limit: int, what: str) -> Picture:
    with blamed(path):
        outline, stored, _ = zarr_store.open_stored(path, axes)
        limits.check_count(stored.shape, limit, what)
        limits.check_loadable(stored.shape, stored.dtype)
        stacked = outline.axes + "S" * (len(stored.shape) - len(outline.axes))
        read = Picture.from_array(stored[whole(stored.shape)], stacked)
    return replace(outline, pixels=read.pixels, alpha=read.alpha, full_scale=read.full_scale)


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
