"""Reading in a helper process, so that a decoder which crashes costs only its own file.

One helper serves all files. It is started when it is first needed, and ends with this process.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from hqrestore.errors import InputError
from hqrestore.files.formats import recognise
from hqrestore.files.image import Image
from hqrestore.files.source import FileError, Source, blamed
from hqrestore.files.windows import Lazy, Window

_ARRAYS = "pixels", "alpha"
_numbers = count()


class _File(NamedTuple):
    """All that a new helper needs in order to open a file again."""

    number: int
    folder: str  # The working directory, from which `path` starts.
    path: Path
    axes: str | None
    series: int


class _Helper:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._owner = threading.Lock(), os.getpid()

    def ask(self, file: _File, what: str, window: Window = ()) -> Any:
        """A helper that dies may have been harmed by an earlier file, so a new one gets a try."""
        with self._lock:
            for _ in range(2):
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    answer = self._exchange((file, what, window))
                    break
            else:
                raise InputError("crashed its decoder, so it is probably damaged; export it again")
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _exchange(self, request: tuple[Any, ...]) -> Any:
        if self._process is None or self._owner != os.getpid():  # A fork must not share it.
            command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process = subprocess.Popen(
                command, env=environment, stderr=subprocess.DEVNULL, **pipes
            )
            self._owner = os.getpid()
        process: Any = self._process
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except BaseException:  # Even after Ctrl-C, or the next request would get this answer.
            self.stop()
            raise

    def stop(self) -> None:
        if self._process is not None and self._owner == os.getpid():
            with suppress(OSError), self._process as process:
                process.kill()
        self._process = None

    def close(self, file: _File) -> None:
        if self._process is not None:
            with suppress(InputError):
                self.ask(file, "close")


helper = _Helper()
atexit.register(helper.stop)


@contextmanager
def read_apart(source: Source) -> Iterator[Image]:
    """The image that its format's `read` gives, with the header and pixels read by the helper."""
    file = _File(next(_numbers), str(Path.cwd()), source.path, source.axes, source.series)
    try:
        image, shapes = helper.ask(file, "header")
        arrays = {
            name: Lazy(shape, dtype, partial(helper.ask, file, name))
            for name, (shape, dtype) in shapes.items()
        }
        yield image.updated(**arrays)
    finally:
        helper.close(file)


def _answer(
    images: dict[_File, tuple[Image, ExitStack]], file: _File, what: str, window: Window
) -> Any:
    if what == "close":
        return images.pop(file)[1].close() if file in images else None
    os.chdir(file.folder)
    if file not in images:
        with ExitStack() as stack:
            source = Source(file.path, file.axes, stack, file.series)
            images[file] = recognise(source).module.read(source), stack.pop_all()
    image = images[file][0]
    if what in _ARRAYS:
        return getattr(image, what)[window]
    arrays = {name: array for name in _ARRAYS if (array := getattr(image, name)) is not None}
    shapes = {name: (array.shape, array.dtype) for name, array in arrays.items()}
    return image.updated(**dict.fromkeys(arrays)), shapes


def serve() -> None:
    """The helper's own loop."""
    for number in signal.SIGINT, signal.SIGTERM:  # The parent may still want to save its work.
        signal.signal(number, signal.SIG_IGN)
    answers, images = os.fdopen(os.dup(1), "wb"), dict[_File, tuple[Image, ExitStack]]()
    os.dup2(2, 1)  # What a decoder prints must not get among the answers.
    with suppress(EOFError, BrokenPipeError):
        while True:
            file, what, window = pickle.load(sys.stdin.buffer)
            try:
                with blamed(file.path):
                    answer = _answer(images, file, what, window)
            except FileError as error:
                answer = error
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
