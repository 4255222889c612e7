"""BART's pair of files: NAME.hdr gives the sizes, NAME.cfl is column-major complex64."""

import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import atomic_output, write_bytes
from hqrestore.files.axes import SPATIAL, checked_axes
from hqrestore.files.image import Image
from hqrestore.files.kspace import KSpace, arranged
from hqrestore.files.source import Source, file_size, opened
from hqrestore.files.windows import decoded
from hqrestore.text import decode_text

# BART's dimensions: readout, two phase encodings, then these among others.
COIL, MAPS, SLICE = 3, 4, 13
_DIMENSIONS = 16
_DTYPE = np.dtype("<c8")
_SIZES = re.compile(r"^# *Dimensions[ \t]*\n([\d \t]*\d)[ \t]*$", re.MULTILINE | re.ASCII)


def read(source: Source) -> Image:
    shape, axes = _squeezed(declared_sizes(source.handle), source.axes)
    stored = decoded(shape, _DTYPE, lambda: load(source.handle).reshape(shape, order="F"))
    return Image.from_stored(stored, axes)


def read_kspace(source: Source) -> KSpace:
    array, axes = load(source.handle), source.axes
    if axes:
        return KSpace(arranged(array.squeeze(), axes))
    notices = ("used only the first set of maps",) if array.shape[MAPS] > 1 else ()
    spatial = [size for size in array.shape[:COIL] if size > 1] or [1]
    array = array.take(0, MAPS).reshape((*spatial, array.shape[COIL], -1), order="F")
    return KSpace(arranged(array, SPATIAL[-len(spatial) :] + "CT"), notices=notices)


def load(handle: BinaryIO) -> Array:
    """The bare array, with all of BART's sixteen dimensions."""
    sizes = declared_sizes(handle)
    limits.check_loadable(sizes, _DTYPE)
    return np.fromfile(handle, _DTYPE).astype(np.complex64, copy=False).reshape(sizes, order="F")


def write(path: Path, image: Image) -> None:
    places = _dimensions_of(image.axes)
    sizes = dict(zip(places, image.shape, strict=True))
    line = " ".join(str(sizes.get(at, 1)) for at in range(_DIMENSIONS))
    values = np.ascontiguousarray(image.stored().transpose(np.argsort(places)).T, _DTYPE)
    with atomic_output(path) as temporary:  # A failure of either file leaves the earlier pair.
        temporary.write_bytes(values.data)
        write_bytes(path.with_suffix(".hdr"), f"# Dimensions\n{line}\n".encode())


def _dimensions_of(axes: str) -> list[int]:
    places = {axis: at for at, axis in enumerate(axis for axis in axes if axis in SPATIAL)}
    places |= {"C": COIL, "S": MAPS if "C" in axes else COIL, "T": SLICE}
    return [places[axis] for axis in axes]


def _squeezed(sizes: Shape, axes: str | None) -> tuple[Shape, str]:
    """Drop the dimensions of size 1. Coils become C, and all later dimensions T."""
    spatial = tuple(size for size in sizes[:COIL] if size > 1) or (1,)
    counts = {"C": sizes[COIL], "T": math.prod(sizes[MAPS:])}
    others = {axis: size for axis, size in counts.items() if size > 1}
    shape = (*spatial, *others.values())
    return shape, checked_axes(axes or SPATIAL[-len(spatial) :] + "".join(others), shape)


def declared_sizes(handle: BinaryIO) -> Shape:
    header_path = Path(handle.name).with_suffix(".hdr")
    if not header_path.exists():
        raise InputError(f"needs {header_path.name} beside it, which gives its sizes")
    with opened(header_path) as text:
        match = _SIZES.search(decode_text(text.read(1_000_000), "its content"))
        if not match:
            raise InputError('has no line of sizes after "# Dimensions"; export it again')
        sizes = tuple(int(size) for size in match[1].split())
    limits.check_count(sizes, limits.MAX_FILE_VALUES, "values in a file")
    needed = math.prod(sizes) * _DTYPE.itemsize
    limits.check_complete(needed, file_size(handle))
    if file_size(handle) > needed:
        raise InputError(f"is longer than {header_path.name} says; the two do not belong together")
    return sizes + (1,) * (_DIMENSIONS - len(sizes))
