"""Outputs are written whole or not at all."""

import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hqrestore.errors import RunError
from hqrestore.files.source import PathLike
from hqrestore.text import printable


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


def write_bytes(path: PathLike, *parts: bytes | bytearray | memoryview) -> None:
    with atomic_output(path) as temporary, temporary.open("wb") as handle:
        handle.writelines(parts)


@contextmanager
def atomic_folder(path: PathLike, obstacle: Callable[[Path], str | None]) -> Iterator[Path]:
    """Like `atomic_output`, for a folder. An earlier one is replaced unless `obstacle` objects."""
    target = Path(os.path.realpath(path))
    temporary, earlier = _hidden(target, target.name), _hidden(target, f"earlier-{target.name}")
    try:
        with write_failures(path):
            temporary.mkdir(parents=True)
            yield temporary
            for file in filter(Path.is_file, temporary.rglob("*")):
                _flush(file)
            if target.exists():
                if problem := obstacle(target):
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
