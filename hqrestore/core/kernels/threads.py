"""One pool of plain threads for kernels and transforms alike.

numba's own threading layers spin between loops, which starves the transforms' threads and other
processes, and they are unsafe either under fork or under several Python threads. Kernels and SciPy
release the GIL, so plain threads do the job without those faults.
"""

import math
import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from hqrestore.arrays import Shape
from hqrestore.core.kernels.groups import cpu_quotas

# Waking a thread costs about as much as one pass over this many numbers.
_SMALLEST_PART = 50_000

_jobs: SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...], SimpleQueue[Any]]] = SimpleQueue()
_workers: list[threading.Thread] = []
_own = threading.local()  # Its `alone` is set while a thread works on an item of `for_each`.
Item = TypeVar("Item")
Answer = TypeVar("Answer")


def available_cores() -> int:
    """HQRESTORE_THREADS if it is set, else the cores that this process may run on."""
    setting = os.environ.get("HQRESTORE_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return allowed_cores()


def allowed_cores() -> int:
    """The cores that this process may run on, but no more than its container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(math.ceil, cpu_quotas())])


_limit = available_cores()


def set_thread_limit(threads: int) -> None:
    """Use at most this many threads from now on."""
    global _limit
    _limit = max(1, threads)


def threads_for(size: int) -> int:
    """How many threads are worth waking for a pass over `size` numbers."""
    return 1 if getattr(_own, "alone", False) else max(1, min(_limit, size // _SMALLEST_PART))


def for_each(work: Callable[[Item], Answer], items: Sequence[Item], size: int) -> list[Answer]:
    """`work(item)` for independent items that hold `size` numbers together, each item on one
    thread. That suits work that NumPy does, or whose passes are too short to be shared."""
    answers: dict[int, Answer] = {}
    waiting = iter(list(enumerate(items)))

    def take_items(start: int, stop: int) -> None:
        _own.alone = True
        try:
            for number, item in waiting:
                answers[number] = work(item)
        finally:
            _own.alone = False
            for _ in waiting:  # After a failure or Ctrl-C, the other threads take no more.
                pass

    if min(threads_for(size), len(items)) <= 1:
        return [work(item) for item in items]
    in_parts(take_items, len(items), size)
    return [answers[number] for number in range(len(items))]


def in_parts(work: Callable[..., Any], rows: int, size: int, *arguments: Any) -> None:
    """Run `work(start, stop, *arguments)` over all `rows`, which hold `size` numbers together."""
    parts = min(threads_for(size), rows)
    if parts <= 1:
        work(0, rows, *arguments)
        return
    while len(_workers) < parts - 1:
        _workers.append(threading.Thread(target=_serve, daemon=True, name="hqrestore"))
        _workers[-1].start()
    done: SimpleQueue[BaseException | None] = SimpleQueue()
    for part in range(1, parts):
        _jobs.put((work, (rows * part // parts, rows * (part + 1) // parts, *arguments), done))
    try:
        work(0, rows // parts, *arguments)
    finally:
        failures = [done.get() for _ in range(1, parts)]
    for failure in failures:
        if failure is not None:
            raise failure


def sum_in_parts(kernel: Callable[..., Any], shape: Shape, size: int, *arguments: Any) -> Any:
    """Like `in_parts`, for a kernel whose last argument takes its sums. That array has this shape,
    with the rows on its last axis. Returns the totals over the rows, as Python floats."""
    sums = np.empty(shape)
    in_parts(kernel, shape[-1], size, *arguments, sums)
    return sums.sum(axis=-1).tolist()


def _serve() -> None:
    while True:
        work, arguments, done = _jobs.get()
        failure = None
        try:
            work(*arguments)
        except BaseException as error:
            failure = error
        del work, arguments  # An idle worker must not keep a finished solve's arrays alive.
        done.put(failure)


def _forget_workers() -> None:
    global _jobs
    _jobs = SimpleQueue()
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
