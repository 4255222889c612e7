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
from hqrestore.files.formats import files_of
from hqrestore.files.image import Image
from hqrestore.files.kspace import KSpace, arranged
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source, file_size, opened
from hqrestore.files.windows import decoded
from hqrestore.text import decode_text

# BART's dimensions: readout, two phase encodings, then these among others.
COIL, MAPS, SLICE = 3, 4, 13
_DIMENSIONS = 16
_DTYPE = np.dtype("<c8")
_SIZES = re.compile(r"^# *Dimensions[ \t]*\n([\d \t]*\d)[ \t]*$", re.MULTILINE | re.ASCII)


def read(source: Source) -> Image:
    dimensions = _dimensions_by_axis(declared_sizes(source.handle))
    shape = tuple(math.prod(sizes.values()) for sizes in dimensions.values())
    axes = checked_axes(source.axes or "".join(dimensions), shape)
    stored = decoded(shape, _DTYPE, lambda: load(source.handle).reshape(shape, order="F"))
    renamed = dict(zip(axes, dimensions.values(), strict=True))
    return Image.from_stored(stored, axes, metadata=Metadata(bart_dimensions=renamed))


def read_kspace(source: Source) -> KSpace:
    array = load(source.handle)
    notices: tuple[str, ...] = ()
    if source.axes:
        axes, values = checked_axes(source.axes, array.squeeze().shape), array.squeeze()
        places = [{at: size} for at, size in enumerate(array.shape) if size > 1]
    else:
        if array.shape[MAPS] > 1:
            array, notices = array.take([0], MAPS), ("used only the first set of maps",)
        dimensions = _dimensions_by_axis(array.shape)
        axes, places = "".join(dimensions), list(dimensions.values())
        values = array.reshape([math.prod(sizes.values()) for sizes in places], order="F")
    # The image names its spatial axes in the order that they come in, and has no coils.
    encoded = [place for axis, place in zip(axes, places, strict=True) if axis in SPATIAL]
    kept = dict(zip(SPATIAL[-len(encoded) :], encoded, strict=True))
    kept |= {"T": places[axes.index("T")]} if "T" in axes else {}
    return KSpace(arranged(values, axes), None, notices, Metadata(bart_dimensions=kept))


def load(handle: BinaryIO) -> Array:
    """The bare array, with all of BART's sixteen dimensions."""
    sizes = declared_sizes(handle)
    limits.check_loadable(sizes, _DTYPE)
    return np.fromfile(handle, _DTYPE).astype(np.complex64, copy=False).reshape(sizes, order="F")


def write(path: Path, image: Image) -> None:
    dimensions = image.metadata.bart_dimensions
    lengths = dict(zip(image.axes, image.shape, strict=True))
    if lengths != {axis: math.prod(sizes.values()) for axis, sizes in dimensions.items()}:
        dimensions = _usual_dimensions(lengths)
    places = [min(dimensions[axis]) for axis in image.axes]
    sizes = {at: size for part in dimensions.values() for at, size in part.items()}
    line = " ".join(str(sizes.get(at, 1)) for at in range(max(_DIMENSIONS, max(sizes) + 1)))
    values = np.ascontiguousarray(image.stored().transpose(np.argsort(places)).T, _DTYPE)
    with atomic_output(path) as temporary:  # A failure of either file leaves the earlier pair.
        temporary.write_bytes(values.data)
        write_bytes(files_of(path)[1], f"# Dimensions\n{line}\n".encode())


def _usual_dimensions(lengths: dict[str, int]) -> dict[str, dict[int, int]]:
    places = {axis: at for at, axis in enumerate(axis for axis in lengths if axis in SPATIAL)}
    places |= {"C": COIL, "S": MAPS if "C" in lengths else COIL, "T": SLICE}
    return {axis: {places[axis]: n} for axis, n in lengths.items()}


def _dimensions_by_axis(sizes: Shape) -> dict[str, dict[int, int]]:
    """The dimensions longer than 1, with their sizes. Coils are C, and all later ones T."""
    long = {at: size for at, size in enumerate(sizes) if size > 1}
    spatial = [{at: size} for at, size in long.items() if at < COIL] or [{0: 1}]
    dimensions = dict(zip(SPATIAL[-len(spatial) :], spatial, strict=True))
    if COIL in long:
        dimensions["C"] = {COIL: long[COIL]}
    if later := {at: size for at, size in long.items() if at > COIL}:
        dimensions["T"] = later
    return dimensions


def declared_sizes(handle: BinaryIO) -> Shape:
    header_path = files_of(handle.name)[1]
    if not header_path.exists():
        raise InputError(f"needs {header_path.name} beside it, which gives its sizes")
    with opened(header_path) as text:
        match = _SIZES.search(decode_text(text.read(1_000_000), "its content"))
        if not match:
            raise InputError('has no line of sizes after "# Dimensions"; export it again')
        sizes = tuple(int(size) for size in match[1].split())
    limits.check_file(sizes)
    needed = math.prod(sizes) * _DTYPE.itemsize
    limits.check_complete(needed, file_size(handle))
    if file_size(handle) > needed:
        raise InputError(f"is longer than {header_path.name} says; the two do not belong together")
    return sizes + (1,) * (_DIMENSIONS - len(sizes))
