"""NumPy's .npy. Pickled objects are never loaded."""

import math
import warnings
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import CheckedWriter
from hqrestore.files.axes import checked_axes, guess_axes, without_alpha
from hqrestore.files.picture import Header, Picture, pixel_dtype
from hqrestore.files.raw import RawArray
from hqrestore.files.source import file_size
from hqrestore.files.windows import Sliced, stand_in


def header(handle: BinaryIO, axes: str | None) -> Header:
    shape, dtype = checked_layout(handle)
    axes = checked_axes(axes, shape) if axes else guess_axes(shape)[0]
    return Header(*without_alpha(shape, axes), pixel_dtype(dtype))


def read(handle: BinaryIO, axes: str | None) -> Picture:
    return Picture.from_array(load(handle), axes)


def write(path: Path, picture: Picture) -> None:
    with CheckedWriter(path) as handle:
        np.save(handle, picture.with_alpha(picture.pixels), allow_pickle=False)


def open_stored(handle: BinaryIO, axes: str | None) -> tuple[Picture, Sliced, Shape] | None:
    """The picture's outline, its stored values and their grain; None if they need converting."""
    checked_layout(handle)
    handle.seek(0)
    shape, fortran_order, dtype = _declared(handle)
    if dtype.kind == "b":
        return None
    stored = RawArray(handle, handle.tell(), shape, dtype, fortran_order)
    grain = (min(shape[0], 4096) if fortran_order else 1, *(1,) * (len(shape) - 1))
    return Picture.from_array(stand_in(shape, stored.dtype), axes), stored, grain


def create(path: Path, shape: Shape, dtype: np.dtype[Any]) -> int:
    """A file of zeros. Returns the position of its values."""
    with path.open("wb") as handle:
        fields = {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
        npy_format.write_array_header_1_0(handle, fields)
        handle.truncate(handle.tell() + math.prod(shape) * dtype.itemsize)
        return handle.tell()


def load(handle: BinaryIO, limit: int = limits.MAX_LOADED_VALUES) -> Array:
    """The bare numeric array, in native byte order."""
    shape, dtype = checked_layout(handle)
    limits.check_count(shape, limit, "values")
    limits.check_loadable(shape, dtype)
    handle.seek(0)
    with warnings.catch_warnings(action="ignore"):
        array = npy_format.read_array(handle, allow_pickle=False)
    return array.astype(pixel_dtype(dtype), copy=False)


def declared_layout(handle: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    """The shape and dtype in the header, which the handle is left just after."""
    shape, _, dtype = _declared(handle)
    return shape, dtype


def _declared(handle: IO[bytes]) -> tuple[Shape, bool, np.dtype[Any]]:
    is_first_version = npy_format.read_magic(handle) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # about headers written by Python 2
        if is_first_version:
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(handle)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(handle)
    if dtype.hasobject:
        raise InputError("holds pickled objects, which are never loaded; save a numeric array")
    return shape, fortran_order, dtype


def checked_layout(handle: BinaryIO) -> tuple[Shape, np.dtype[Any]]:
    shape, dtype = declared_layout(handle)
    pixel_dtype(dtype)  # refuses what is not numbers
    limits.check_count(shape, limits.MAX_FILE_VALUES, "values in a file")
    limits.check_complete(handle.tell() + math.prod(shape) * dtype.itemsize, file_size(handle))
    return shape, dtype
