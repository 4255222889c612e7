"""NIfTI-1 and 2, with the affine. The file's axes i, j, k and time are X, Y, Z and T."""

import gzip
import math
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import write_bytes
from hqrestore.files.axes import in_order, last_letters
from hqrestore.files.formats.units import in_seconds
from hqrestore.files.image import Image, pixel_dtype
from hqrestore.files.metadata import Metadata, Scaling, is_sheared, stated
from hqrestore.files.source import Source, file_size, silenced
from hqrestore.files.windows import decoded

_ORDER = "CTZYX"  # The file's, slowest first.
_UNITS = {"meter": "m", "mm": "mm", "micron": "µm"}


def read(source: Source) -> Image:
    is_gzip = source.handle.read(2) == b"\x1f\x8b"
    source.handle.seek(0)
    stream: Any = gzip.GzipFile(fileobj=source.handle) if is_gzip else source.handle
    start = stream.read(348)
    stream.seek(0)
    if b"n+1\0" not in start[344:] and b"n+2\0" not in start[4:8]:
        raise InputError("does not start as a NIfTI file does; export it again")
    with silenced("nibabel.global"):
        kind = nibabel.Nifti1Image if b"n+1\0" in start[344:] else nibabel.Nifti2Image
        file: Any = kind.from_file_map(kind.make_file_map({"image": stream}), mmap=False)
    proxy, header, shape = file.dataobj, file.header, tuple(map(int, file.shape[::-1]))
    dtype, scaling = pixel_dtype(proxy.dtype), None
    limits.check_file(shape)
    needed = proxy.offset + math.prod(shape) * dtype.itemsize
    ratio = limits.BEST_DEFLATE_RATIO if is_gzip else 1
    limits.check_complete(needed / ratio, file_size(source.handle))
    if (proxy.slope, proxy.inter) != (1, 0) and dtype.kind in "ui":
        scaling = Scaling(dtype, float(proxy.slope), float(proxy.inter))
        dtype = np.result_type(dtype, np.float32)

    def decode() -> Array:
        limits.check_loadable(shape, dtype)
        values = np.asarray(proxy).T
        stream.read()  # gzip tests its checksum only at the end.
        return values

    steps = zip("XYZ", map(stated, header.get_zooms()), strict=False)
    space_unit, time_unit = header.get_xyzt_units()
    unit = _UNITS.get(space_unit, "")
    seconds = in_seconds(header["pixdim"][4], time_unit) if len(shape) > 3 else None
    return Image.from_stored(
        decoded(shape, dtype, decode),
        last_letters(_ORDER, shape),
        spacing={axis: step for axis, step in steps if step},
        metadata=Metadata(unit, seconds=seconds, scaling=scaling, nifti_header=header),
    ).renamed(source.axes)


def check(path: Path, image: Image, dtype: np.dtype[Any]) -> None:
    if "S" in image.axes and "C" in image.axes:
        raise InputError("NIfTI cannot hold both colours and channels; write .tif")


def write(path: Path, image: Image) -> None:
    values, own, scaling = image.stored(), image.metadata.nifti_header, image.metadata.scaling
    packed = scaling.packed(values) if scaling and values.dtype.kind == "f" else None
    values = values if packed is None else packed
    if own is not None:  # The axes stay where they were, whatever the user has called them.
        kind = nibabel.Nifti2Image if isinstance(own, nibabel.Nifti2Header) else nibabel.Nifti1Image
        file: Any = kind(values.T, None, own)
        file.set_data_dtype(values.dtype)
    else:
        file = _new_file(values, image)
    if scaling and packed is not None:
        file.header.set_slope_inter(scaling.slope, scaling.intercept)
    content = file.to_bytes()
    is_gzip = path.suffix.lower() == ".gz"
    write_bytes(path, gzip.compress(content, 1, mtime=0) if is_gzip else content)


def _new_file(values: Array, image: Image) -> Any:
    axes = image.axes.replace("S", "C")
    order = _ORDER[min(map(_ORDER.index, axes + "Z")) :]
    missing = "".join(axis for axis in order if axis not in axes)
    values = in_order(values.reshape(values.shape + (1,) * len(missing)), axes + missing, order)
    affine = image.metadata.affine
    is_measured = affine is not None or bool(image.spacing_um)
    if affine is None:
        steps = {axis: step / 1000 for axis, step in image.spacing_um.items()} or image.spacing
        affine = np.diag([*(steps.get(axis, 1.0) for axis in "XYZ"), 1.0])
    kind = nibabel.Nifti1Image if max(values.shape) < 2**15 else nibabel.Nifti2Image
    file: Any = kind(values.T, affine, dtype=values.dtype)
    if image.metadata.affine is not None:
        file.set_sform(affine, "scanner")
        file.set_qform(affine, "unknown" if is_sheared(affine) else "scanner")
    seconds = image.metadata.seconds if "T" in axes else None
    if seconds:
        file.header["pixdim"][4] = seconds
    file.header.set_xyzt_units("mm" if is_measured else "unknown", "sec" if seconds else "unknown")
    return file
