"""Opening an input, so that whatever goes wrong ends in one message that names the file."""

import logging
import os
import stat
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, TypeAlias, TypeVar

from hqrestore.errors import InputError
from hqrestore.text import printable

PathLike: TypeAlias = str | os.PathLike[str]
_Series = TypeVar("_Series")


class FileError(InputError):
    """An InputError whose message starts with the file's name."""

    def __init__(self, path: PathLike, cause: str = "") -> None:
        # One argument is a finished message: that is how pickle rebuilds an exception.
        super().__init__(printable(f"{os.fspath(path)}: {cause}") if cause else path)


@dataclass(frozen=True)
class Source:
    """What a format's module is asked to read. `axes` and `series` are the user's choices."""

    path: Path
    axes: str | None
    stack: ExitStack  # What is entered here stays open for as long as the image does.
    series: int = 0

    @cached_property
    def handle(self) -> BinaryIO:
        return self.stack.enter_context(open_regular(self.path))

    def choose(self, series: Sequence[_Series]) -> _Series:
        """The scene or stage position that the user asked for, among those that the file holds."""
        if not series:
            raise InputError("holds no image")
        if not 0 <= self.series < len(series):
            raise InputError(
                f"input.series is {self.series}, but the file holds {len(series)} series, "
                "counted from 0"
            )
        return series[self.series]


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a file for a reader. Given names, libraries would fetch URLs and expand wildcards."""
    with blamed(path), open_regular(path) as handle:
        yield handle


@contextmanager
def blamed(path: Path) -> Iterator[None]:
    """Turn any failure into an InputError that names the file."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(path, str(error)) from error
    except MemoryError as error:
        raise FileError(path, "does not fit in memory; crop or split it") from error
    except Exception as error:  # decoders raise nearly every type on damaged bytes
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(path, f"is damaged or unsupported ({cause}); export it again") from error


def open_regular(path: Path) -> BinaryIO:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("is a folder; name a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is a pipe or device; save the data to a file first")
        if status.st_size == 0:
            raise InputError("is empty; copy or export it again")
        return path.open("rb")
    except FileNotFoundError:
        is_url = any(part.lower() in ("http:", "https:", "ftp:", "s3:") for part in path.parts)
        mend = "URLs are not fetched, so download it first" if is_url else "check the path"
        raise InputError(f"no such file; {mend}") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error


def file_size(handle: BinaryIO) -> int:
    return os.fstat(handle.fileno()).st_size


@contextmanager
def silenced(library: str) -> Iterator[list[logging.LogRecord]]:
    """Keep a library's warnings and log from the terminal, and collect this thread's log."""
    records: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            records.append(record)
        return record.thread != thread

    logger = logging.getLogger(library)
    logger.addFilter(divert)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield records
    finally:
        logger.removeFilter(divert)
