"""An uncompressed array inside a file.

It is read and written by plain calls, not mapped: mapped pages count as the process's memory, and
a full disk would kill it with a signal.
"""

import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.atomic import write_failures
from hqrestore.files.windows import Window, shape_of, whole

_SHORTEST_RUN = 512  # Bytes. Reading past unwanted values is cheaper than seeking to less.


@dataclass(frozen=True)
class RawArray:
    handle: IO[bytes]
    offset: int
    shape: Shape
    stored: np.dtype[Any]
    fortran_order: bool = False  # For reading only.

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stored.newbyteorder("=")

    def __getitem__(self, window: Window) -> Array:
        if self.fortran_order:
            return RawArray(self.handle, self.offset, self.shape[::-1], self.stored)[window[::-1]].T
        values = np.empty(shape_of(window), self.dtype)
        if window == whole(self.shape) and self.stored.isnative:
            return self._read(self.offset, values)
        for index, position, run, wanted in self._runs(window):
            values[index] = self._read(position, run)[wanted]
        return values

    def __setitem__(self, window: Window, values: Array) -> None:
        for index, position, run, wanted in self._runs(window):
            if run.size != values[index].size:
                self._read(position, run)
            run[wanted] = values[index]
            self.handle.seek(position)
            self.handle.write(run.data)

    def mapped(self) -> Array:
        """The whole array, read as it is used. It outlives the handle, and is read-only: the
        system refuses a private writable map that is larger than its memory."""
        self.handle.flush()
        return np.memmap(self.handle, self.stored, "r", self.offset, self.shape)

    def _runs(self, window: Window) -> Iterator[tuple[Shape, int, Array, Window]]:
        """The stretches of the file that a window touches: for each its index in the window, its
        position, a buffer of its shape, and the part of that which lies in the window."""
        itemsize = self.stored.itemsize
        strides = [math.prod(self.shape[k + 1 :]) * itemsize for k in range(len(window))]
        axis = next(
            k
            for k, stride in enumerate(strides)
            if stride <= _SHORTEST_RUN or window[k + 1 :] == whole(self.shape[k + 1 :])
        )
        sizes, wanted = shape_of(window), (slice(None), *window[axis + 1 :])
        run = np.empty((sizes[axis], *self.shape[axis + 1 :]), self.stored)
        corner = self.offset + sum(window[k].start * strides[k] for k in range(axis + 1))
        for index in product(*map(range, sizes[:axis])):
            position = corner + sum(i * stride for i, stride in zip(index, strides, strict=False))
            yield index, position, run, wanted

    def _read(self, position: int, run: Array) -> Array:
        self.handle.seek(position)
        if self.handle.readinto(run.data) != run.nbytes:  # type: ignore[attr-defined]
            raise OSError("the file was cut short while it was being read")
        return run


@contextmanager
def scratch_array(beside: Path, shape: Shape, dtype: np.dtype[Any]) -> Iterator[RawArray]:
    """Zeros in a nameless file beside the output, since the temporary folder may be in memory."""
    with write_failures(beside), ExitStack() as stack:
        beside.parent.mkdir(parents=True, exist_ok=True)
        handle = stack.enter_context(tempfile.TemporaryFile(dir=beside.parent, prefix=".tmp-"))
        handle.truncate(math.prod(shape) * dtype.itemsize)
        yield RawArray(handle, 0, shape, dtype)
