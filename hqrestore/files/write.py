"""Checking an output before any work is done, and writing it with all that its input stated."""

import math
import os
import stat
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files.axes import SPATIAL
from hqrestore.files.coding import in_srgb
from hqrestore.files.depth import Depth, choose_depth, convert, is_for_screens
from hqrestore.files.formats import WRITABLE, Format, files_of, named_format, photo, suffix_of
from hqrestore.files.image import Image
from hqrestore.files.source import FileError, PathLike
from hqrestore.files.windows import Lazy, Sliced, Window

_LONGEST_NAME = 255  # In bytes, on every common file system.


def write_image(path: PathLike, values: Sliced, template: Image, dtype: str = "same") -> int:
    """Write `values`, in the units and shape of `template`. Returns how many pixels clipped."""
    if values.shape != template.shape:
        raise ValueError(f"values of shape {values.shape} for a picture of {template.shape}")
    target, depth = check_output(path, template, dtype)
    is_single = values.dtype in (np.float32, np.complex64) and template.dtype.kind in "ui"
    if is_single and target.holds in ("array", "table"):
        depth = Depth(np.dtype(np.float32))
    if values.dtype.kind == "c" and target.holds == "array":
        depth = Depth(np.result_type(depth.dtype, np.complex64))
    clipped, is_coded = 0, is_for_screens(target, template)

    def pixels_at(window: Window) -> Array:
        nonlocal clipped
        block = values[window]
        if block.dtype.kind == "c" and depth.dtype.kind != "c":
            block = np.abs(block)
        if template.metadata.premultiplied and target.holds == "one image":
            opacity = template.alpha_at(window) / np.float32(template.full_scale)
            block = block / np.where(opacity > 0, opacity, 1)
        if is_coded:
            block = in_srgb(block / template.full_scale) * template.full_scale
        block, outside = convert(block, depth)
        if "S" in template.axes and outside.any():
            outside = np.asarray(outside.any(axis=template.axes.index("S")))
        clipped += int(np.count_nonzero(outside))
        return block

    pixels, white = Lazy(values.shape, depth.dtype, pixels_at), depth.top or template.full_scale
    result = replace(template, pixels=pixels, full_scale=white)
    if is_coded:
        result = replace(result, metadata=replace(result.metadata, png_colour=((b"sRGB", b"\0"),)))
    if dtype != "same":
        nodata = template.nodata if depth.gain == 1 else None
        result = replace(result, metadata=replace(result.metadata, scaling=None), nodata=nodata)
    if (alpha := template.alpha) is not None:
        converted = Lazy(alpha.shape, depth.dtype, lambda window: convert(alpha[window], depth)[0])
        result = replace(result, alpha=converted)
    target.module.write(Path(path), result)
    return clipped


def encoding_bytes(path: PathLike, template: Image) -> int:
    """The memory that writing takes if the format is encoded whole, and otherwise 0."""
    target = WRITABLE.get(suffix_of(path).lower())
    if target and target.piecewise:
        return 0
    return 4 * math.prod(template.shape) * min(template.dtype.itemsize, 2)


def check_output(path: PathLike, template: Image, dtype: str = "same") -> tuple[Format, Depth]:
    """The output's format and depth, unless the format is unknown or cannot hold this image."""
    suffix = suffix_of(path).lower()
    try:
        if suffix not in WRITABLE and (known := named_format(path)):
            instead = known.result or known.suffixes[0]  # A pair is named by its data file.
            raise InputError(f"{suffix} is read but not written; end output.path in {instead}")
        if suffix not in WRITABLE:
            raise InputError(f"names no known format; end output.path in {', '.join(WRITABLE)}")
        target = WRITABLE[suffix]
        _check_layout(suffix, template)
        depth = choose_depth(target, template, dtype)
        if hasattr(target.module, "check"):
            target.module.check(Path(path), template, depth.dtype)
        return target, depth
    except FileError:  # The input is damaged.
        raise
    except InputError as error:
        raise FileError(path, str(error)) from None


def _check_layout(suffix: str, template: Image) -> None:
    target = WRITABLE[suffix]
    is_signal = sum(axis in SPATIAL for axis in template.axes) < 2
    if is_signal and target.holds in ("one image", "stack") and not target.signals:
        raise InputError(f"{suffix} cannot hold a 1-D signal; write .csv or .npy")
    if target.holds == "table" and len(template.shape) > 2:
        raise InputError(f"{suffix} cannot hold the axes {template.axes}; write .tif or .npy")
    if template.alpha is not None and not target.alpha:
        raise InputError(f"{suffix} cannot hold this picture's alpha; write .png or .tif")
    if target.holds == "one image":
        shape = tuple(photo.sizes_of(template).values())
        if suffix == (".pgm" if len(shape) == 3 else ".ppm"):
            raise InputError("write .pgm for a grey picture and .ppm for a colour one")
        if max(shape) > target.longest_side:
            raise InputError(f"{suffix} cannot hold a side of {max(shape)} pixels; write .tif")


def check_writable(paths: Iterable[PathLike], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that is an input under any name, or that could not be written."""
    protected = {}
    for file in chain(*map(files_of, inputs)):
        with suppress(OSError, ValueError):  # a missing input is its reader's to report
            status = file.stat()
            protected[status.st_dev, status.st_ino] = file
    for file in chain(*map(files_of, paths)):
        try:
            problem = _obstacle(file, protected)
        except (OSError, ValueError) as error:
            problem = f"cannot be written ({getattr(error, 'strerror', None) or error})"
        if problem:
            raise FileError(file, f"{problem}; change output.path")


def _obstacle(file: Path, protected: dict[tuple[int, int], Path]) -> str | None:
    target, known = Path(os.path.realpath(file)), named_format(file)
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in target.parts):
        return "has too long a name"
    with suppress(FileNotFoundError):
        status = target.stat()
        if source := protected.get((status.st_dev, status.st_ino)):
            return f"would overwrite the input {source}"
        if known and known.is_folder and not known.result:
            for source in protected.values():
                if source.resolve().is_relative_to(target):
                    return f"would overwrite the input {source}"
            if problem := known.module.obstacle(target):
                return str(problem)
        elif stat.S_ISDIR(status.st_mode):
            return "is a folder"
        elif not stat.S_ISREG(status.st_mode):
            return "is a pipe or device"
        if not os.access(target, os.W_OK):
            return "is read-only"
    # Permission bits do not tell of read-only mounts and network shares; trying does.
    with tempfile.TemporaryFile(dir=next(folder for folder in target.parents if folder.exists())):
        return None
