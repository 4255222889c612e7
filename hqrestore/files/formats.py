"""The picture formats: how each is recognised, what it can hold, and the module behind it."""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, Protocol, cast

from hqrestore.errors import InputError
from hqrestore.files.picture import Header, Picture


class Codec(Protocol):
    """What a format's module provides. `axes` is the user's, or None."""

    def header(self, handle: BinaryIO, axes: str | None) -> Header: ...
    def read(self, handle: BinaryIO, axes: str | None) -> Picture: ...
    def write(self, path: Path, picture: Picture) -> None: ...


@dataclass(frozen=True)
class Format:
    module: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    holds: Literal["plane", "stack", "table", "array"] = "plane"
    bits: int = 0  # of the deepest integer in an integer-only format
    alpha: bool = False
    longest_side: int = 2**31 - 1

    @property
    def codec(self) -> Codec:
        return cast(Codec, importlib.import_module(f"hqrestore.files.{self.module}"))


PNG = Format("png", (".png",), (b"\x89PNG\r\n\x1a\n",), bits=16, alpha=True, longest_side=10**6)
JPEG = Format("jpeg", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), bits=8, longest_side=65500)
BMP = Format("bmp", (".bmp",), (b"BM",), bits=8, alpha=True)
NETPBM = Format("netpbm", (".pgm", ".ppm", ".pnm"), (b"P2", b"P3", b"P5", b"P6"), bits=16)
TIFF = Format(
    "tiff", (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "stack", alpha=True
)
NPY = Format("npy", (".npy",), (b"\x93NUMPY",), "array", alpha=True)
CFL = Format("cfl", (".cfl",), holds="array")
TABLE = Format("table", (".csv", ".tsv", ".txt", ".dat"), holds="table")
ZARR = Format("zarr_store", (".zarr",), holds="stack", alpha=True)  # A folder, so it has no Codec.

FORMATS = (PNG, TIFF, JPEG, BMP, NETPBM, NPY, CFL, TABLE, ZARR)
PIECEWISE = (TIFF, NPY, ZARR)
BY_SUFFIX = {suffix: known for known in FORMATS for suffix in known.suffixes}


def is_zarr(path: Path) -> bool:
    return path.suffix.lower() == ".zarr" or holds_zarr(path)


def holds_zarr(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in ("zarr.json", ".zarray", ".zgroup"))


def recognise(handle: BinaryIO) -> Format:
    """Go by the first bytes, since files get renamed; by the name for formats that have none."""
    suffix = Path(handle.name).suffix.lower()
    named = BY_SUFFIX.get(suffix)
    if named and not named.signatures:
        return named
    start = handle.read(8)
    handle.seek(0)
    for known in FORMATS:
        if start.startswith(known.signatures):
            return known
    if named:
        raise InputError(f"does not start as a {suffix} file does; export it again")
    if suffix in (".h5", ".hdf5"):
        raise InputError("HDF5 is read only as fastMRI k-space; add a [sampling] table for that")
    raise InputError(f"is in no known format; save it as one of {', '.join(BY_SUFFIX)}")
