"""The file formats: how each is recognised, what it can hold, and the module behind it.

A module is imported on first use. It provides `read(source) -> Image`, which decodes no pixels, and
`write(path, image)` unless its row names another format for the result. It may provide
`check(path, image, dtype)`, to refuse before any work is done what `write` could not store.
"""

import importlib
import os
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Literal

from hqrestore.errors import InputError
from hqrestore.files.source import PathLike, Source


@dataclass(frozen=True)
class Format:
    name: str  # In lower case, it names the module.
    suffixes: tuple[str, ...]
    signature: bytes = b""  # A regular expression for how a file starts.
    holds: Literal["one image", "stack", "table", "array", "k-space"] = "one image"
    bits: int = 0  # The greatest depth, if the format holds only integers.
    any_white: bool = False  # White may be less than the largest integer.
    alpha: bool = False
    longest_side: int = 2**31 - 1
    piecewise: bool = False  # It is written block by block.
    signals: bool = False  # It holds 1-D signals as well as stacks.
    half_floats: bool = True  # It holds float16, if it holds floats.
    is_folder: Callable[[Path], bool] | None = None  # Whether a folder is one such image.
    companion: str = ""  # The suffix of a second file that goes with it.
    result: str = ""  # The suffix of results, if it is only read.
    keeps: str = ""  # The kinds of metadata that it can hold, as in `files.losses`.
    may_crash: bool = False  # Its decoder is little-tried native code, so it runs in a helper.
    extra: str = ""  # The optional dependencies that its module needs.

    @property
    def module(self) -> ModuleType:
        try:
            return importlib.import_module(f"{__name__}.{self.name.lower().replace(' ', '_')}")
        except ImportError:
            if not self.extra:
                raise
            mend = f"pip install 'hqrestore[{self.extra}]'"
            raise InputError(f"{self.name} needs an extra: {mend}") from None


def is_zarr(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in ("zarr.json", ".zarray", ".zgroup"))


def is_dicom(file: Path) -> bool:
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as handle:
                return handle.read(132)[128:] == b"DICM"
    return False


def _is_dicom_series(folder: Path) -> bool:
    with suppress(OSError):
        return any(map(is_dicom, islice(folder.iterdir(), 20)))
    return False


_ARCHIVE = rb"\x1f\x8b|PK\x03\x04|BZh|\xfd7zXZ"
_RAW_SUFFIXES = ".dng .cr2 .cr3 .nef .nrw .arw .raf .orf .rw2 .pef .srw"
# Formats without a signature go by their name. DICOM comes before TIFF, as its preamble may be one.
# fmt: off
FORMATS = (
    Format("DICOM", (".dcm", ".dicom", ".ima"), rb".{128}DICM", is_folder=_is_dicom_series,
           result=".nii.gz", may_crash=True, extra="formats"),
    Format("PNG", (".png",), rb"\x89PNG\r\n\x1a\n", bits=16, alpha=True, longest_side=10**6,
           keeps="profile coding exif names xmp text"),
    Format("TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", "stack", alpha=True, piecewise=True,
           keeps="profile names xmp map"),
    Format("JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff", bits=8, longest_side=65500,
           keeps="profile exif names xmp captions"),
    Format("BMP", (".bmp",), rb"BM", bits=8, alpha=True),
    Format("Netpbm", (".pnm", ".pgm", ".ppm"), rb"P[2356]", bits=16, any_white=True),
    Format("npy", (".npy",), rb"\x93NUMPY", "array", alpha=True, piecewise=True),
    Format("cfl", (".cfl",), holds="array", companion=".hdr"),
    Format("table", (".csv", ".tsv", ".txt", ".dat"), holds="table"),
    Format("Zarr", (".zarr",), holds="stack", alpha=True, piecewise=True, is_folder=is_zarr,
           extra="cluster"),
    Format("fastMRI", (".h5", ".hdf5"), holds="k-space", result=".npy", extra="mri"),
    Format("web", (".webp",), rb"RIFF....WEBP", bits=8, alpha=True, longest_side=16383,
           keeps="profile exif names xmp", may_crash=True),
    Format("web", (".gif",), rb"GIF8[79]a", result=".png"),
    Format("AVIF", (".avif",), rb"....ftyp(avi[fs]|mif1.{4,20}avif)", result=".png",
           may_crash=True),
    Format("HEIC", (".heic", ".heif", ".hif"), rb"....ftyp(he[iv][cxms]|m[is]f1)", result=".png",
           may_crash=True, extra="formats"),
    Format("camera raw", tuple(_RAW_SUFFIXES.split()), result=".tif", may_crash=True,
           extra="formats"),
    Format("TIFF", (".lsm",), result=".ome.tif"),
    Format("ND2", (".nd2",), rb"\xda\xce\xbe\x0a", result=".ome.tif", may_crash=True,
           extra="formats"),
    Format("CZI", (".czi",), rb"ZISRAWFILE", result=".ome.tif", may_crash=True, extra="formats"),
    Format("LIF", (".lif",), rb"p\0\0\0....\*", result=".ome.tif", extra="formats"),
    Format("FITS", (".fits", ".fit", ".fts"), rb"SIMPLE  =", "stack", signals=True,
           half_floats=False, keeps="header", extra="formats"),
    Format("NIfTI", (".nii", ".nii.gz"), holds="stack", half_floats=False, keeps="place",
           extra="formats"),
)
# fmt: on
WRITABLE = {suffix: known for known in FORMATS for suffix in known.suffixes if not known.result}


def named_format(path: PathLike) -> Format | None:
    """The format that a name stands for, whatever the file holds."""
    suffix = suffix_of(files_of(path)[0]).lower()
    return next((known for known in FORMATS if suffix in known.suffixes), None)


def _folder_format(path: Path) -> Format | None:
    return next((known for known in FORMATS if known.is_folder and known.is_folder(path)), None)


def recognise(source: Source) -> Format:
    """Go by the first bytes, since files get renamed; by the name for formats that have none."""
    if known := _folder_format(source.path):
        return known
    named = named_format(source.path)
    if named and not named.signature:
        return named
    start = source.handle.read(256)
    source.handle.seek(0)
    for known in FORMATS:
        if known.signature and re.match(known.signature, start, re.DOTALL):
            return known
    if re.match(_ARCHIVE, start):
        raise InputError("is compressed or an archive; unpack it first")
    if named:
        suffix = source.path.suffix.lower()
        raise InputError(f"does not start as a {suffix} file does; export it again")
    raise InputError(f"is in no known format; save it as one of {', '.join(WRITABLE)}")


def suffix_of(path: PathLike) -> str:
    """The last suffix of a name, or the last two if together they name a format."""
    double = "".join(Path(path).suffixes[-2:])
    return double if double.lower() in WRITABLE else Path(path).suffix


def stem_of(path: PathLike) -> str:
    return Path(path).name.removesuffix(suffix_of(path))


def files_of(path: PathLike) -> list[Path]:
    """The files that a path stands for, the data first: both of a pair, otherwise itself."""
    file, suffix = Path(path), Path(path).suffix.lower()
    for known in FORMATS:
        if known.companion and suffix in (*known.suffixes, known.companion):
            pair = (known.suffixes[0], known.companion)
            return [file if own == suffix else _in_either_case(file, own) for own in pair]
    return [file]


def _in_either_case(file: Path, suffix: str) -> Path:
    in_capitals = file.with_suffix(suffix.upper())
    is_meant = file.suffix.isupper() and os.path.lexists(in_capitals)
    return in_capitals if is_meant else file.with_suffix(suffix)


def is_input(path: Path) -> bool:
    """Whether a path is a file, or a folder that is one image."""
    return not path.is_dir() or _folder_format(path) is not None


def holds_kspace(path: PathLike) -> bool:
    """Whether the format holds nothing but k-space."""
    known = named_format(path)
    return known is not None and known.holds == "k-space"


def output_suffix(source: Path) -> str:
    """The suffix that the result has by default."""
    own = suffix_of(files_of(source)[0])
    if known := named_format(source):
        return known.result or own
    # DICOM has any name, and other formats have aliases such as .jfif, .btf and .fz.
    with suppress(InputError, OSError), ExitStack() as stack:
        known = recognise(Source(source, None, stack))
        return known.result or (known.suffixes[0] if own else ".tif")
    return own or ".tif"
