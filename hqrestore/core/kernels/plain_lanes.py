"""What `lanes.py` does, in NumPy, for when NUMBA_DISABLE_JIT has kernels run as plain Python."""

import numpy as np

from hqrestore.arrays import Array


def load(array: Array, row: int) -> Array:
    return np.asarray(array[row, :8] + 1j * array[row, 8:16])


def store(array: Array, row: int, z: Array) -> None:
    array[row, :8], array[row, 8:16] = z.real, z.imag


def turned(z: Array) -> Array:
    return 1j * z


def conjugated(z: Array) -> Array:
    return z.conj()


def by_parts(z: Array, w: Array) -> Array:
    return np.asarray(z.real * w.real + 1j * z.imag * w.imag)


def transpose(source: Array, row: int, column: int, out: Array, top: int, left: int) -> None:
    out[top : top + 8, left : left + 8] = source[row : row + 8, column : column + 8].T
