"""Limits on files, set above real use and checked from the header, before memory is taken."""

import ctypes
import math
import os
import struct
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from hqrestore.arrays import Shape
from hqrestore.errors import InputError

MAX_PHOTO_PIXELS = 500_000_000  # in the formats that hold one image, which are only decoded whole
MAX_FILE_VALUES = 100_000_000_000
MAX_LOADED_VALUES = 4_000_000_000
MAX_SERIES = 1_000_000
MAX_PSF_VALUES = 300_000_000
MAX_MATRIX_ENTRIES = 300_000_000
MAX_TEXT_BYTES = 64_000_000
MAX_PROFILE_BYTES = 16_000_000
# A file of more than _MOST_SPARSE_VALUES must store at least one value in every _SPARSEST.
_MOST_SPARSE_VALUES, _SPARSEST = 100_000_000, 100
BEST_DEFLATE_RATIO = 1032  # No deflated stream grows more than this when it is unpacked.


def check_count(shape: Shape, limit: int, what: str) -> None:
    if min(shape, default=1) < 1:
        raise InputError(f"holds no values: its shape is {shape}")
    if math.prod(shape) > limit:
        size = " × ".join(map(str, shape))
        raise InputError(f"{size} is above the limit of {limit:,} {what}; crop or split it")


def check_file(shape: Shape) -> None:
    check_count(shape, MAX_FILE_VALUES, "values in a file")


def check_dense(shape: Shape, count_stored: Callable[[], float]) -> None:
    """Refuse a large mosaic that is nearly all gaps. Its file is small, but its run is not."""
    values = math.prod(shape)
    if values > _MOST_SPARSE_VALUES and values > _SPARSEST * (stored := count_stored()):
        raise InputError(
            f"spans {' × '.join(map(str, shape))} values but stores only {stored:,.0f}: "
            "export its tiles one by one, or crop it"
        )


def physical_memory() -> int:
    """The machine's memory in bytes."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX has 64 bytes, and starts with its size, the load and the total.
        status = ctypes.create_string_buffer(struct.pack("<I", 64), 64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(struct.unpack_from("<IIQ", status)[2])
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def check_loadable(shape: Shape, dtype: np.dtype[Any]) -> None:
    check_count(shape, MAX_LOADED_VALUES, "values read at once")
    needed = math.prod(shape) * dtype.itemsize
    if needed > physical_memory():
        raise InputError(f"holds {needed / 1e9:.1f} GB, more than this machine's memory; crop it")


def check_complete(needed: float, present: int) -> None:
    """Refuse a file with fewer bytes than its header calls for."""
    if present < needed:
        raise InputError(
            f"is truncated: its header calls for at least {math.ceil(needed):,} bytes and there "
            f"are {present:,}; copy or export it again"
        )
