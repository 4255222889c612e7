"""Loading a cached kernel without the compiler, which would take a quarter of a short run.

numba imports and registers all that it can compile before it opens its cache, though cached code
needs only its memory manager. There is no public way round that, so this one is taken only with the
versions that it is tested on. With others, a run starts more slowly and is otherwise the same.
"""

from typing import Any

import numba

_OLDEST, _NEWEST = (0, 61), (0, 68)


def load_lightly(dispatcher: Any) -> None:
    """Skip numba's registrations. If the cache lacks the kernel, compiling it makes them."""
    if not _OLDEST <= numba.version_info.short <= _NEWEST:
        return
    from numba.core.runtime import rtsys

    cache = dispatcher._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
