"""fastMRI's HDF5 files of k-space. Links to other files are never followed."""

import re
from typing import Any, NoReturn

import h5py
import numpy as np

from hqrestore.arrays import Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.kspace import KSpace, arranged
from hqrestore.files.source import Source


def read(source: Source) -> NoReturn:
    raise InputError("HDF5 is read only as fastMRI k-space; add a [sampling] table for that")


def read_kspace(source: Source) -> KSpace:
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

    with h5py.File(source.handle, "r") as file:
        array, mask, description = (dataset(name) for name in ("kspace", "mask", "ismrmrd_header"))
    if array is None or array.dtype.kind != "c" or array.ndim not in (3, 4):
        raise InputError('has no complex data set "kspace" shaped (slices, [coils,] rows, columns)')
    if mask is not None:
        if mask.size != array.shape[-1]:
            raise InputError(f'"mask" has {mask.size} values for {array.shape[-1]} columns')
        array[..., mask.ravel() == 0] = 0
    samples = arranged(array, source.axes or ("TYX" if array.ndim == 3 else "TCYX"))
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
