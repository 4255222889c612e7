"""How kernels are compiled, and how a caller hears of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import errors, event

from hqrestore.core.kernels.loading import load_lightly

# Reordered sums let loops vectorise. NaN and infinity keep their meaning, so divergence shows.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    # A call that is left in would reach one copy of a helper in the process that compiled it and
    # another in those that load the cache, and the two order their sums differently.
    "forceinline": True,
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use and cache on disk.

    numba notices changes to a kernel's own file only. After changing something that a kernel in
    another file uses, touch that file too.
    """
    compiled: Callable[..., Any]
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        if not numba.config.DISABLE_JIT:
            load_lightly(compiled)
            _survive_cache_faults(compiled)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        compiled = numba.njit(**_OPTIONS)(function)
    return compiled


def _survive_cache_faults(dispatcher: Any) -> None:
    """Compile the kernel instead of failing if the cache is full, unwritable or damaged."""
    compile_or_load, function = dispatcher.compile, dispatcher.py_func
    pattern = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}-*"

    def guarded(signature: Any, *, may_retry: bool = True) -> Any:
        count = len(dispatcher.signatures)
        try:
            return compile_or_load(signature)
        except errors.NumbaError:
            raise
        except Exception:  # Unpickling damaged bytes raises nearly every type.
            # After a failed save, too, the index might name a file that holds other code.
            for file in Path(dispatcher.stats.cache_path).glob(pattern):
                with suppress(OSError):
                    file.unlink()
            if len(dispatcher.signatures) > count:  # It was compiled, but could not be saved.
                return compile_or_load(signature)
            if not may_retry:
                raise
            return guarded(signature, may_retry=False)

    dispatcher.compile = guarded


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled rather than loaded from the cache."""

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompilation()):
        yield
