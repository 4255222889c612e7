"""The file formats: how each is recognised, what it can hold, and the module behind it.

A module is imported on first use. It provides `read(source) -> Image`, which decodes no pixels, and
`write(path, image)` unless its row names another format for the result.
"""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Literal

from hqrestore.errors import InputError
from hqrestore.files.source import PathLike, Source


@dataclass(frozen=True)
class Format:
    name: str  # In lower case, it names the module.
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()  # How a file starts.
    holds: Literal["one image", "stack", "table", "array", "k-space"] = "one image"
    bits: int = 0  # Of the deepest integer in an integer-only format.
    any_white: bool = False  # White may be less than the largest integer.
    alpha: bool = False
    longest_side: int = 2**31 - 1
    piecewise: bool = False  # It is written block by block.
    markers: tuple[str, ...] = ()  # It is a folder, which holds a file of one of these names.
    companion: str = ""  # The suffix of a second file that goes with it.
    result: str = ""  # The suffix of results, if it is only read.
    extra: str = ""  # The optional dependencies that its module needs.

    @property
    def module(self) -> ModuleType:
        try:
            return importlib.import_module(f"{__name__}.{self.name.lower()}")
        except ImportError:
            if not self.extra:
                raise
            mend = f"pip install 'hqrestore[{self.extra}]'"
            raise InputError(f"{self.name} needs an extra: {mend}") from None

    def is_folder(self, path: Path) -> bool:
        return any(os.path.lexists(path / marker) for marker in self.markers)


_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NETPBM = (b"P2", b"P3", b"P5", b"P6")
_ZARR = ("zarr.json", ".zarray", ".zgroup")
FORMATS = (
    Format("PNG", (".png",), (b"\x89PNG\r\n\x1a\n",), bits=16, alpha=True, longest_side=10**6),
    Format("TIFF", (".tif", ".tiff"), _TIFF, "stack", alpha=True, piecewise=True),
    Format("JPEG", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), bits=8, longest_side=65500),
    Format("BMP", (".bmp",), (b"BM",), bits=8, alpha=True),
    Format("Netpbm", (".pgm", ".ppm", ".pnm"), _NETPBM, bits=16, any_white=True),
    Format("npy", (".npy",), (b"\x93NUMPY",), "array", alpha=True, piecewise=True),
    Format("cfl", (".cfl",), holds="array", companion=".hdr"),
    Format("table", (".csv", ".tsv", ".txt", ".dat"), holds="table"),
    Format(
        "Zarr", (".zarr",), (), "stack", alpha=True, piecewise=True, markers=_ZARR, extra="cluster"
    ),
    Format("fastMRI", (".h5", ".hdf5"), holds="k-space", result=".npy", extra="mri"),
)
WRITABLE = {suffix: known for known in FORMATS for suffix in known.suffixes if not known.result}


def named_format(path: PathLike) -> Format | None:
    """The format that a name stands for, whatever the file holds."""
    suffix = files_of(path)[0].suffix.lower()
    return next((known for known in FORMATS if suffix in known.suffixes), None)


def recognise(source: Source) -> Format:
    """Go by the first bytes, since files get renamed; by the name for formats that have none."""
    named = next((f for f in FORMATS if f.is_folder(source.path)), named_format(source.path))
    if named and not named.signatures:
        return named
    start = source.handle.read(8)
    source.handle.seek(0)
    for known in FORMATS:
        if start.startswith(known.signatures):
            return known
    if named:
        raise InputError(
            f"does not start as a {source.path.suffix.lower()} file does; export it again"
        )
    raise InputError(f"is in no known format; save it as one of {', '.join(WRITABLE)}")


def files_of(path: PathLike) -> list[Path]:
    """The files that a path stands for, the data first: both of a pair, otherwise itself."""
    file, suffix = Path(path), Path(path).suffix.lower()
    for known in FORMATS:
        if known.companion and suffix in (*known.suffixes, known.companion):
            data = file.with_suffix(known.suffixes[0]) if suffix == known.companion else file
            return [data, file.with_suffix(known.companion)]
    return [file]


def is_input(path: Path) -> bool:
    """Whether a path is a file, or a folder that is one image."""
    return not path.is_dir() or any(known.is_folder(path) for known in FORMATS)


def holds_kspace(path: PathLike) -> bool:
    """Whether the format holds nothing but k-space."""
    known = named_format(path)
    return known is not None and known.holds == "k-space"


def output_suffix(source: Path) -> str:
    """The suffix that the result has by default."""
    known = named_format(source)
    return (known and known.result) or files_of(source)[0].suffix or ".tif"
