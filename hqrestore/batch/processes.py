"""`--jobs`: a pool of processes on this machine, which share out its cores."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

from hqrestore.batch.remote import Pending, Recorder, Remote, Reply, lost, serve
from hqrestore.core.kernels.threads import allowed_cores, available_cores
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.workers import Workers

# Libraries read these as they load, which is before a new process runs any code of ours.
_THREAD_SETTINGS = (
    "HQRESTORE_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
)


class Processes(Remote):
    def __init__(self, jobs: int) -> None:
        self._jobs = min(jobs, allowed_cores())
        threads = str(max(available_cores() // self._jobs, 1))
        self._settings = {name: os.environ.get(name) for name in _THREAD_SETTINGS}
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, threads))
        self._context = multiprocessing.get_context("spawn")  # Forking would copy held locks.
        self._stop = self._context.RawValue("b", 0)
        self._open()

    def __exit__(self, *_: object) -> None:
        self._close()
        for name, value in self._settings.items():
            del os.environ[name]
            if value is not None:
                os.environ[name] = value

    def for_one_item(self) -> Workers:
        return Workers()

    def slots(self, monitor: Monitor) -> int:
        return self._jobs

    def submit(self, work: Any, item: Any) -> Future[Reply]:
        try:
            return self._pool.submit(serve, work, item)
        except BrokenProcessPool as error:  # `reply` will mend the pool when it gets here.
            future = Future[Reply]()
            future.set_exception(error)
            return future

    def stop(self, queue: deque[Pending]) -> None:
        self._stop.value = 1

    def reply(self, head: Pending, queue: deque[Pending]) -> Reply:
        """When one process dies, every future of the pool fails. Each is tried again, and the
        first runs alone to show whether it was the cause."""
        with suppress(BrokenProcessPool):
            return head.future.result()
        self._reopen()
        try:
            reply = self.submit(*head.call).result()
        except BrokenProcessPool:
            reply = lost("the process that worked on it died, twice")
            self._reopen()
        for pending in queue:
            if not pending.future.done() or pending.future.exception():
                pending.future = self.submit(*pending.call)
        return reply

    def _open(self) -> None:
        self._far_end, self._lifeline = self._context.Pipe(duplex=False)
        shared = self._stop, self._far_end
        self._pool = ProcessPoolExecutor(self._jobs, self._context, _start_worker, shared)

    def _close(self) -> None:
        self._lifeline.close()
        self._pool.shutdown(cancel_futures=True)
        self._far_end.close()

    def _reopen(self) -> None:
        self._close()
        self._open()


def _start_worker(stop: Any, lifeline: Any) -> None:
    """A worker ignores signals, and exits when `lifeline` closes, even if its parent was killed."""

    def follow_parent() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        os._exit(0)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Recorder.stop_flag = stop
    threading.Thread(target=follow_parent, daemon=True).start()
