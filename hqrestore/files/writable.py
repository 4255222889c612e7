"""Outputs are checked before any work is done: they can be written, and none is an input."""

import os
import stat
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path

from hqrestore.files.formats import files_of, named_format
from hqrestore.files.source import FileError, PathLike

_LONGEST_NAME = 255  # bytes, on every common file system


def check_writable(paths: Iterable[PathLike], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that is an input under any name, or that could not be written."""
    protected = {}
    for file in chain(*map(files_of, inputs)):
        with suppress(OSError, ValueError):  # a missing input is its reader's to report
            status = file.stat()
            protected[status.st_dev, status.st_ino] = file
    for file in chain(*map(files_of, paths)):
        try:
            problem = _obstacle(file, protected)
        except (OSError, ValueError) as error:
            problem = f"cannot be written ({getattr(error, 'strerror', None) or error})"
        if problem:
            raise FileError(file, f"{problem}; change output.path")


def _obstacle(file: Path, protected: dict[tuple[int, int], Path]) -> str | None:
    target, known = Path(os.path.realpath(file)), named_format(file)
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in target.parts):
        return "has too long a name"
    with suppress(FileNotFoundError):
        status = target.stat()
        if source := protected.get((status.st_dev, status.st_ino)):
            return f"would overwrite the input {source}"
        if known and known.is_folder and not known.result:
            for source in protected.values():
                if source.resolve().is_relative_to(target):
                    return f"would overwrite the input {source}"
            if problem := known.module.obstacle(target):
                return str(problem)
        elif stat.S_ISDIR(status.st_mode):
            return "is a folder"
        elif not stat.S_ISREG(status.st_mode):
            return "is a pipe or device"
        if not os.access(target, os.W_OK):
            return "is read-only"
    # Permission bits do not tell of read-only mounts and network shares; trying does.
    with tempfile.TemporaryFile(dir=next(folder for folder in target.parents if folder.exists())):
        return None
