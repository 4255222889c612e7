"""A blur given as a dense or sparse matrix."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.formats import named_format, npy
from hqrestore.files.read import read_image
from hqrestore.files.source import PathLike, file_size, opened


def read_matrix(path: PathLike) -> Any:
    """A real NumPy matrix, or a SciPy CSR array if the file is sparse."""
    file = Path(path)
    suffix = file.suffix.lower()
    with opened(file) as handle:
        if suffix == ".npy":
            matrix = npy.load(handle, limits.MAX_MATRIX_ENTRIES)
        elif suffix == ".npz":
            matrix = _from_npz(handle)
        elif suffix == ".mtx":
            matrix = _from_matrix_market(handle)
        elif (known := named_format(file)) and known.holds == "table":
            matrix = np.asarray(read_image(file, "YX").pixels)
        else:
            raise InputError("a matrix is read from .npy, .csv or .txt, or sparse .npz or .mtx")
        return _checked(matrix)


def _checked(matrix: Any) -> Any:
    if matrix.ndim != 2:
        raise InputError(f"has shape {matrix.shape}; a matrix has two axes")
    if matrix.dtype.kind not in "buif":
        raise InputError(f"holds {matrix.dtype} values; the matrix must be real")
    for side in matrix.shape:
        limits.check_count((side,), limits.MAX_MATRIX_ENTRIES, "rows or columns")
    is_dense = isinstance(matrix, np.ndarray)
    if not is_dense:
        import scipy.sparse

        # Indices out of range would make SciPy's compiled loops read outside the arrays.
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        matrix = scipy.sparse.csr_array(matrix)
    if not np.isfinite(matrix if is_dense else matrix.data).all():
        raise InputError("has missing, NaN or infinite entries; replace them")
    return matrix if matrix.dtype == np.float32 else matrix.astype(np.float64, copy=False)


def _from_npz(handle: BinaryIO) -> Any:
    with zipfile.ZipFile(handle) as archive:
        names = archive.namelist()
        for name in names:
            with archive.open(name) as member:
                shape, _, dtype = npy.declared_layout(member)
            words = math.prod(shape) * math.ceil(dtype.itemsize / 8)
            limits.check_count((max(words, 1),), limits.MAX_MATRIX_ENTRIES, "matrix entries")
    handle.seek(0)
    if "format.npy" in names:
        import scipy.sparse

        return scipy.sparse.load_npz(handle)
    if len(names) != 1:
        raise InputError(f"holds {len(names)} arrays; save one, or use scipy.sparse.save_npz")
    return np.load(handle, allow_pickle=False)[names[0]]


def _from_matrix_market(handle: BinaryIO) -> Any:
    import scipy.io

    # SciPy's compiled parser needs the last line ended, and no zero bytes.
    content = handle.read() + b"\n"
    if b"\0" in content:
        raise InputError("is not Matrix Market text; export it again")
    entries = scipy.io.mminfo(io.BytesIO(content))[2]
    limits.check_count((entries,), limits.MAX_MATRIX_ENTRIES, "matrix entries")
    limits.check_complete(entries / 2, file_size(handle))
    return scipy.io.mmread(io.BytesIO(content))
