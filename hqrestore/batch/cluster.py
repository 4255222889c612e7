"""`--scheduler`: the workers of a Dask cluster. Dask reruns what a dead worker had."""

import logging
import os
import warnings
from collections import deque
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from typing import Any

from hqrestore.batch.remote import Pending, Remote, Reply, lost, serve
from hqrestore.core.kernels.threads import set_thread_limit
from hqrestore.errors import InputError, RunError
from hqrestore.pipeline import Monitor
from hqrestore.version import __version__


class Cluster(Remote):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'hqrestore[cluster]'") from None
        if not address.strip():  # Dask would start a cluster of its own.
            raise InputError("--scheduler is empty: give the address that `dask scheduler` prints")
        try:
            self._client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler: cannot reach {address} ({error}); give the address that "
                "`dask scheduler` prints"
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._killed = distributed.KilledWorker
        # The client logs a traceback for each failure that is reported here in a line.
        self._log = logging.getLogger("distributed")
        self._level = self._log.level
        self._log.setLevel(logging.CRITICAL)

    def __exit__(self, *_: object) -> None:
        self._client.close()
        self._log.setLevel(self._level)

    def slots(self, monitor: Monitor) -> int:
        try:
            threads = self._client.status == "running" and self._client.nthreads()
        except (OSError, CancelledError):
            threads = False
        if threads is False:
            raise _disconnected()
        if not threads:
            monitor.notice("the cluster has no workers yet: waiting for `dask worker`")
        return max(int(sum(threads.values())), 1)

    def submit(self, work: Any, item: Any) -> Future[Reply]:
        # Dask warns of large tasks, but a tile scattered beforehand would be lost with its worker.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            future: Future[Reply] = self._executor.submit(_serve, __version__, work, item)
        return future

    def stop(self, queue: deque[Pending]) -> None:
        """A task that has begun cannot be reached, so it is left to end by itself."""
        for pending in list(queue):
            if pending.future.cancel():
                queue.remove(pending)

    def is_suspect(self, head: Pending) -> bool:
        """Dask blames every task that a dead worker had."""
        return not head.future.cancelled() and isinstance(head.future.exception(), self._killed)

    def reply(self, head: Pending, queue: deque[Pending]) -> Reply:
        try:
            return head.future.result()
        except self._killed:
            return lost("it killed several workers, or they lack hqrestore: see their logs")
        except (CancelledError, OSError):
            if head.retried or self._client.status != "running":
                raise _disconnected() from None
            # A worker can die between finishing a task and handing over its result.
            queue.appendleft(replace(head, future=self.submit(*head.call), retried=True))
            return None


def _disconnected() -> RunError:
    return RunError("lost the connection to the scheduler; start it again and add --resume")


def _serve(version: str, work: Any, item: Any) -> Reply:
    if version != __version__:
        raise RunError(f"a worker has hqrestore {__version__}; install {version} there too")
    if "HQRESTORE_THREADS" not in os.environ:
        set_thread_limit(1)  # Dask already runs a task on each of a worker's cores.
    return serve(work, item)
