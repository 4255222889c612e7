"""Measured k-space and coil maps, from .npy, BART and fastMRI files, in one layout."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import cfl, limits, npy
from hqrestore.files.axes import SPATIAL, checked_axes, guess_notice
from hqrestore.files.source import PathLike, opened


@dataclass(frozen=True, eq=False)
class KSpace:
    """Centred complex64 `samples` shaped (slices, coils, *spatial), zero where not measured.

    `crop` is the size of the centre of the image that is meant to be kept, if the file says.
    """

    samples: Array
    crop: Shape | None = None
    notices: tuple[str, ...] = ()


def read_kspace(path: PathLike, axes: str | None = None) -> KSpace:
    """Read k-space or coil maps. In `axes`, C is coils, T separate slices, Z Y X are encoded."""
    file = cfl.data_path(Path(path))
    readers = {".npy": _from_npy, ".cfl": _from_bart, ".h5": _from_fastmri, ".hdf5": _from_fastmri}
    with opened(file) as handle:
        if file.suffix.lower() not in readers:
            raise InputError(
                "k-space is read from .npy, BART .cfl or fastMRI .h5; to sample an image, "
                "set input.degrade = true"
            )
        kspace = readers[file.suffix.lower()](handle, axes)
        broken = ~np.isfinite(kspace.samples)
        kspace.samples[broken] = 0
        if not kspace.samples.any():
            raise InputError("holds only zeros: nothing was measured")
    if broken.any():
        notice = f"{np.count_nonzero(broken)} NaN or infinite samples count as unmeasured"
        return replace(kspace, notices=(*kspace.notices, notice))
    return kspace


def kspace_size(path: PathLike, axes: str | None = None) -> tuple[int, int]:
    """How many slices a file holds, and how many values in each, from its header alone. What is
    wrong with the file is left for `read_kspace` to say."""
    file, letters = cfl.data_path(Path(path)), (axes or "").upper()
    shape: Shape = ()
    with suppress(InputError), opened(file) as handle:
        if file.suffix.lower() == ".npy":
            shape = npy.checked_layout(handle)[0]
        elif file.suffix.lower() == ".cfl":
            sizes = cfl.declared_sizes(handle)
            shape = (math.prod(sizes[cfl.COIL + 1 :]), math.prod(sizes[: cfl.COIL + 1]))
            shape, letters = (tuple(n for n in sizes if n > 1), letters) if axes else (shape, "T")
        elif file.suffix.lower() in (".h5", ".hdf5"):
            import h5py

            with h5py.File(handle, "r") as contents:
                if isinstance(contents.get("kspace", getlink=True), h5py.HardLink):
                    shape, letters = contents["kspace"].shape, letters or "T"
    slices = max(1, dict(zip(letters, shape, strict=False)).get("T", 1))
    return slices, math.prod(shape) // slices


def _arranged(array: Array, axes: str) -> Array:
    axes = checked_axes(axes, array.shape)
    if "S" in axes:
        raise InputError("k-space has no colour axis S; in input.axes, C is coils and T slices")
    for axis in "CT":
        if axis not in axes:
            array, axes = array[np.newaxis], axis + axes
    array = np.moveaxis(array, [axes.index("T"), axes.index("C")], [0, 1])
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(array, np.complex64)


def _from_npy(handle: BinaryIO, axes: str | None) -> KSpace:
    array = npy.load(handle)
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
    return KSpace(_arranged(array, axes), notices=tuple(notices))


def _from_bart(handle: BinaryIO, axes: str | None) -> KSpace:
    array = cfl.load(handle)
    if axes:
        return KSpace(_arranged(array.squeeze(), axes))
    notices = ("used only the first set of maps",) if array.shape[cfl.MAPS] > 1 else ()
    spatial = [size for size in array.shape[: cfl.COIL] if size > 1] or [1]
    array = array.take(0, cfl.MAPS).reshape((*spatial, array.shape[cfl.COIL], -1), order="F")
    return KSpace(_arranged(array, SPATIAL[-len(spatial) :] + "CT"), notices=notices)


def _from_fastmri(handle: BinaryIO, axes: str | None) -> KSpace:
    try:
        import h5py
    except ImportError:
        raise InputError("reading HDF5 needs h5py: pip install 'hqrestore[mri]'") from None

    def dataset(name: str) -> Any:
        link = file.get(name, getlink=True)
        if link is None:
            return None
        if not isinstance(link, h5py.HardLink) or file[name].external or file[name].is_virtual:
            raise InputError(f'"{name}" is a link, which is not followed; store it in the file')
        # HDF5 overruns its buffers when converting from a damaged description of a number type.
        stored, dtype = file[name].id.get_type(), file[name].dtype
        is_converted = stored.get_class() in (h5py.h5t.COMPOUND, h5py.h5t.FLOAT)
        if is_converted and (dtype.names or stored != h5py.h5t.py_create(dtype)):
            raise InputError(f'"{name}" has a damaged or unusual number type; export it again')
        limits.check_loadable(file[name].shape, dtype)
        return file[name][()]

    with h5py.File(handle, "r") as file:
        array, mask, description = (dataset(name) for name in ("kspace", "mask", "ismrmrd_header"))
    if array is None or array.dtype.kind != "c" or array.ndim not in (3, 4):
        raise InputError('has no complex data set "kspace" shaped (slices, [coils,] rows, columns)')
    if mask is not None:
        if mask.size != array.shape[-1]:
            raise InputError(f'"mask" has {mask.size} values for {array.shape[-1]} columns')
        array[..., mask.ravel() == 0] = 0
    samples = _arranged(array, axes or ("TYX" if array.ndim == 3 else "TCYX"))
    return KSpace(samples, _recon_size(description, samples.shape[2:]))


def _recon_size(description: Any, spatial: Shape) -> Shape | None:
    """The first matrix size under reconSpace in an ISMRMRD header: x is rows, y columns."""
    text = np.ravel(description)[0]
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    section = text.partition("reconSpace")[2].partition("matrixSize")[2]
    found = [re.search(rf"<(?:\w+:)?{axis}>\s*([1-9]\d*)\s*<", section) for axis in "xy"]
    sizes = [int(match[1]) for match in found if match]
    if len(sizes) != 2 or len(spatial) != 2:
        return None
    return tuple(map(min, sizes, spatial))
