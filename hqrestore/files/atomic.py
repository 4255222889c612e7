"""Outputs are written whole or not at all, and never over an input."""

import io
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hqrestore.errors import RunError
from hqrestore.files.cfl import with_companion
from hqrestore.files.formats import holds_zarr
from hqrestore.files.source import FileError, PathLike
from hqrestore.text import printable

_LONGEST_NAME = 255  # bytes, on every common file system
_ZARR_ENTRY = re.compile(r"zarr\.json|\.z(array|attrs|group)|c|(c\.)?[\d.]+|\.DS_Store")


@contextmanager
def atomic_output(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` only if the block succeeds.

    The temporary name ends like `path`, for libraries that choose a format by the name.
    """
    target = Path(os.path.realpath(path))  # a symbolic link is written through, not replaced
    temporary = _hidden(target, Path(path).name)
    try:
        with write_failures(path):
            if target.exists() and not target.is_file():
                raise OSError("it is not a regular file")
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary.touch(exist_ok=False)
            yield temporary
            _flush(temporary)
            with suppress(OSError):  # there may be no earlier file, or no permissions on this disk
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Like `atomic_output`, for a Zarr folder. An earlier one is moved aside, then deleted."""
    target = Path(os.path.realpath(path))
    temporary, earlier = _hidden(target, target.name), _hidden(target, f"earlier-{target.name}")
    try:
        with write_failures(path):
            temporary.mkdir(parents=True)
            yield temporary
            for file in filter(Path.is_file, temporary.rglob("*")):
                _flush(file)
            if target.exists():
                if problem := _in_way_of_zarr(target):
                    raise OSError(f"it {problem}")
                target.rename(earlier)
            temporary.rename(target)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def write_failures(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{path}: cannot be written ({error.strerror or error})"
        raise RunError(printable(f"{cause}; free some space or change output.path")) from error


def _hidden(target: Path, name: str) -> Path:
    return target.parent / f".tmp-{os.urandom(6).hex()}-{name[-40:]}"


def _flush(file: Path) -> None:
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())  # a full disk may only show here


class CheckedWriter(io.BufferedWriter):
    """A file that hides its descriptor from NumPy.

    Given one, `ndarray.tofile` writes through a C buffer and ignores a failure to flush it, so a
    full disk would cut the file short with no error.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "w"))

    def fileno(self) -> int:
        raise io.UnsupportedOperation("write through this object")


def check_writable(paths: Iterable[PathLike], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that is an input under any name, or that could not be written."""
    protected = {}
    for file in _files(inputs):
        with suppress(OSError, ValueError):  # a missing input is its reader's to report
            status = file.stat()
            protected[status.st_dev, status.st_ino] = file
    for file in _files(paths):
        try:
            as_folder = file.suffix.lower() == ".zarr"
            problem = _obstacle(Path(os.path.realpath(file)), protected, as_folder)
        except (OSError, ValueError) as error:
            problem = f"cannot be written ({getattr(error, 'strerror', None) or error})"
        if problem:
            raise FileError(file, f"{problem}; change output.path")


def _files(paths: Iterable[PathLike]) -> list[Path]:
    return [file for path in paths for file in with_companion(Path(path))]


def _obstacle(target: Path, protected: dict[tuple[int, int], Path], as_folder: bool) -> str | None:
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in target.parts):
        return "has too long a name"
    with suppress(FileNotFoundError):
        status = target.stat()
        if source := protected.get((status.st_dev, status.st_ino)):
            return f"would overwrite the input {source}"
        if as_folder:
            for source in protected.values():
                if source.resolve().is_relative_to(target):
                    return f"would overwrite the input {source}"
            if problem := _in_way_of_zarr(target):
                return problem
        elif stat.S_ISDIR(status.st_mode):
            return "is a folder"
        elif not stat.S_ISREG(status.st_mode):
            return "is a pipe or device"
        if not os.access(target, os.W_OK):
            return "is read-only"
    # Permission bits do not tell of read-only mounts and network shares; trying does.
    with tempfile.TemporaryFile(dir=next(folder for folder in target.parents if folder.exists())):
        return None


def _in_way_of_zarr(target: Path) -> str | None:
    """Replacing a folder deletes all of it, so it may hold nothing but one array, as ours do."""
    if not target.is_dir():
        return "is a file, but Zarr is a folder"
    entries = list(target.iterdir())
    arrays = [entry.name for entry in entries if holds_zarr(entry)]
    is_one_array = arrays in ([], ["0"]) and all(_ZARR_ENTRY.fullmatch(e.name) for e in entries)
    if entries and not (holds_zarr(target) and is_one_array):
        return "is a folder that holds more than one Zarr array"
    if arrays and any(map(holds_zarr, (target / "0").iterdir())):
        return "is a folder that holds a series of Zarr images"
    return None
