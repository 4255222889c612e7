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
from hqrestore.files.atomic import atomic_output
from hqrestore.files.axes import guess_notice
from hqrestore.files.image import Image, pixel_dtype
from hqrestore.files.kspace import KSpace, arranged
from hqrestore.files.raw import RawArray
from hqrestore.files.source import Source, file_size
from hqrestore.files.windows import decoded


def read(source: Source) -> Image:
    handle = source.handle
    shape, fortran_order, dtype = _checked_layout(handle)
    if dtype.kind == "b":
        floats = decoded(shape, pixel_dtype(dtype), lambda: load(handle))
        return Image.from_stored(floats, source.axes)
    stored = RawArray(handle, handle.tell(), shape, dtype, fortran_order)
    chunks = (4096 if fortran_order else 1, *(1,) * (len(shape) - 1))
    return Image.from_stored(stored, source.axes, chunks)


def write(path: Path, image: Image) -> None:
    shape, description = tuple(image.stored_sizes.values()), npy_format.dtype_to_descr(image.dtype)
    with atomic_output(path) as temporary, temporary.open("rb+") as handle:
        fields = {"descr": description, "fortran_order": False, "shape": shape}
        npy_format.write_array_header_1_0(handle, fields)
        handle.truncate(handle.tell() + math.prod(shape) * image.dtype.itemsize)
        stored = RawArray(handle, handle.tell(), shape, image.dtype)
        image.copy_to(stored, "".join(image.stored_sizes))


def read_kspace(source: Source) -> KSpace:
    array, axes = load(source.handle), source.axes
    notices = []
    if array.dtype.kind != "c" and array.ndim > 2 and array.shape[-1] == 2:
        array = array[..., 0] + 1j * array[..., 1]
        notices.append("took the last axis as real and imaginary parts")
    if not axes:
        if not 1 <= array.ndim <= 3:
            raise InputError(
                f'has shape {array.shape}; set input.axes to "TCYX" for slices of several coils, '
                'or "CZYX" for a volume'
            )
        axes = "CYX"[-array.ndim :]
        if array.ndim == 3:
            notices.append(guess_notice("the first axis as coils", axes))
    return KSpace(arranged(array, axes), notices=tuple(notices))


def load(handle: BinaryIO, limit: int = limits.MAX_LOADED_VALUES) -> Array:
    """The bare numeric array, in native byte order."""
    shape, _, dtype = _checked_layout(handle)
    limits.check_count(shape, limit, "values")
    limits.check_loadable(shape, dtype)
    handle.seek(0)
    with warnings.catch_warnings(action="ignore"):
        array = npy_format.read_array(handle, allow_pickle=False)
    return array.astype(pixel_dtype(dtype), copy=False)


def declared_layout(handle: IO[bytes]) -> tuple[Shape, bool, np.dtype[Any]]:
    """The shape, Fortran order and dtype in the header, which the handle is left just after."""
    is_first_version = npy_format.read_magic(handle) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # about headers written by Python 2
        if is_first_version:
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(handle)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(handle)
    if dtype.hasobject:
        raise InputError("holds pickled objects, which are never loaded; save a numeric array")
    return shape, fortran_order, dtype


def _checked_layout(handle: BinaryIO) -> tuple[Shape, bool, np.dtype[Any]]:
    handle.seek(0)
    shape, fortran_order, dtype = declared_layout(handle)
    pixel_dtype(dtype)  # refuses what is not numbers
    limits.check_file(shape)
    limits.check_complete(handle.tell() + math.prod(shape) * dtype.itemsize, file_size(handle))
    return shape, fortran_order, dtype
