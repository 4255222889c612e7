"""BART's pair of files: NAME.hdr gives the sizes, NAME.cfl is column-major complex64."""

import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.axes import SPATIAL, checked_axes, without_alpha
from hqrestore.files.picture import Header, Picture
from hqrestore.files.source import file_size, opened
from hqrestore.text import decode_text

# BART's dimensions: readout, two phase encodings, then these among others.
COIL, MAPS, SLICE = 3, 4, 13
_DIMENSIONS = 16
_DTYPE = np.dtype("<c8")
_SIZES = re.compile(r"^# *Dimensions[ \t]*\n([\d \t]*\d)[ \t]*$", re.MULTILINE | re.ASCII)


def data_path(path: Path) -> Path:
    """NAME.cfl if given NAME.hdr; any other path unchanged."""
    return path.with_suffix(".cfl") if path.suffix.lower() == ".hdr" else path


def with_companion(path: Path) -> tuple[Path, ...]:
    """The files that a path stands for: both of a BART pair, otherwise itself."""
    if path.suffix.lower() in (".cfl", ".hdr"):
        return data_path(path), path.with_suffix(".hdr")
    return (path,)


def header(handle: BinaryIO, axes: str | None) -> Header:
    return Header(*without_alpha(*_squeezed(declared_sizes(handle), axes)), np.dtype(np.complex64))


def read(handle: BinaryIO, axes: str | None) -> Picture:
    array = load(handle)
    shape, axes = _squeezed(array.shape, axes)
    return Picture.from_array(array.reshape(shape, order="F"), axes)


def load(handle: BinaryIO) -> Array:
    """The bare array, with all of BART's sixteen dimensions."""
    sizes = declared_sizes(handle)
    limits.check_loadable(sizes, _DTYPE)
    return np.fromfile(handle, _DTYPE).astype(np.complex64, copy=False).reshape(sizes, order="F")


def write(path: Path, picture: Picture) -> None:
    """Write NAME.cfl alone; `header_text` goes in NAME.hdr."""
    order = np.argsort(_dimensions_of(picture.axes))
    path.write_bytes(np.ascontiguousarray(picture.pixels.transpose(order).T, _DTYPE).data)


def header_text(picture: Picture) -> str:
    sizes = dict(zip(_dimensions_of(picture.axes), picture.pixels.shape, strict=True))
    return "# Dimensions\n" + " ".join(str(sizes.get(at, 1)) for at in range(_DIMENSIONS)) + "\n"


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
