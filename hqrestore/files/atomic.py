"""Outputs are written whole or not at all, and never over an input."""

import io
import os
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hqrestore.errors import RunError
from hqrestore.files.cfl import with_companion
from hqrestore.files.source import FileError, PathLike
from hqrestore.text import printable

_LONGEST_NAME = 255  # bytes, on every common file system


@contextmanager
def atomic_output(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` only if the block succeeds.

    The temporary name ends like `path`, for libraries that choose a format by the name.
    """
    target = Path(os.path.realpath(path))  # a symbolic link is written through, not replaced
    temporary = target.parent / f".tmp-{os.urandom(6).hex()}-{Path(path).name[-40:]}"
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as handle:
            os.fsync(handle.fileno())  # a full disk may only show here
        with suppress(OSError):  # there may be no earlier file, or no permissions on this disk
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except OSError as error:
        cause = f"{path}: cannot be written ({error.strerror or error})"
        raise RunError(printable(f"{cause}; free some space or change output.path")) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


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
            problem = _obstacle(Path(os.path.realpath(file)), protected)
        except (OSError, ValueError) as error:
            problem = f"cannot be written ({getattr(error, 'strerror', None) or error})"
        if problem:
            raise FileError(file, f"{problem}; change output.path")


def _files(paths: Iterable[PathLike]) -> list[Path]:
    return [file for path in paths for file in with_companion(Path(path))]


def _obstacle(target: Path, protected: dict[tuple[int, int], Path]) -> str | None:
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in target.parts):
        return "has too long a name"
    with suppress(FileNotFoundError):
        status = target.stat()
        if source := protected.get((status.st_dev, status.st_ino)):
            return f"would overwrite the input {source}"
        if stat.S_ISDIR(status.st_mode):
            return "is a folder"
        if not stat.S_ISREG(status.st_mode):
            return "is a pipe or device"
        if not os.access(target, os.W_OK):
            return "is read-only"
    # Permission bits do not tell of read-only mounts and network shares; trying does.
    with tempfile.TemporaryFile(dir=next(folder for folder in target.parents if folder.exists())):
        return None
