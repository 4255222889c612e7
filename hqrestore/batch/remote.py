"""What local processes and a cluster share: the queue of work, and the workers' messages."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self

from hqrestore.errors import RunError
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.workers import Answer, Item, Workers

Messages = list[tuple[str, str]]  # Each with the name of the monitor's method that takes it.
Reply = tuple[Any, Messages] | None  # None if the work was not begun.


class Recorder(Monitor):
    """A worker's monitor. Its messages go back with the answer."""

    stop_flag: Any = None  # Memory that a local worker process shares with its parent.

    def __init__(self) -> None:
        self.messages: Messages = []

    @property
    def stop_requested(self) -> bool:  # type: ignore[override]
        return self.stop_flag is not None and bool(self.stop_flag.value)

    def notice(self, text: str) -> None:
        self.messages.append(("notice", text))

    def warning(self, text: str) -> None:
        self.messages.append(("warning", text))


def serve(work: Callable[[Any, Monitor], Any], item: Any) -> Reply:
    """What a worker runs for one item."""
    monitor = Recorder()
    return None if monitor.stop_requested else (work(item, monitor), monitor.messages)


@dataclass
class Pending:
    index: int
    call: tuple[Any, Any]  # The work and its item.
    future: Future[Reply]
    retried: bool = False
    is_alone: bool = False  # Nothing else may run until it is done.


class Remote(Workers, ABC):
    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, *_: object) -> None: ...

    @abstractmethod
    def slots(self, monitor: Monitor) -> int:
        """How many items can be worked on at once."""

    @abstractmethod
    def submit(self, work: Any, item: Any) -> Future[Reply]: ...

    @abstractmethod
    def stop(self, queue: deque[Pending]) -> None:
        """Have the queue's futures finish soon, or take them out of it."""

    @abstractmethod
    def reply(self, head: Pending, queue: deque[Pending]) -> Reply:
        """A finished future's result. If its worker died, the item is tried again or fails."""

    def is_suspect(self, head: Pending) -> bool:
        """Whether a finished item may have been blamed for another's fault. It is then tried again
        alone, once the others are done."""
        return False

    def map(
        self,
        work: Callable[[Item, Monitor], Answer],
        items: Iterable[Item],
        monitor: Monitor,
        ahead: int = 2,
    ) -> Iterator[tuple[int, Answer | RunError]]:
        numbered, queue = enumerate(items), deque[Pending]()
        try:
            while True:
                if monitor.stop_requested:
                    self.stop(queue)
                elif not (queue and queue[0].is_alone):
                    room = max(ahead * self.slots(monitor) - len(queue), 0)
                    for index, item in islice(numbered, room):
                        queue.append(Pending(index, (work, item), self.submit(work, item)))
                if not queue:
                    return
                if not (queue[0].future.done() or wait([queue[0].future], timeout=0.2).done):
                    continue
                if self.is_suspect(head := queue[0]) and not head.is_alone:
                    if not wait([pending.future for pending in queue], timeout=0.2).not_done:
                        queue[0] = replace(head, future=self.submit(*head.call), is_alone=True)
                    continue
                queue.popleft()
                if reply := self.reply(head, queue):
                    for kind, text in reply[1]:
                        getattr(monitor, kind)(text)
                    yield head.index, reply[0]
        finally:
            for pending in queue:
                pending.future.cancel()


def lost(cause: str) -> Reply:
    mend = "if it ran out of memory, lower batch.memory or run fewer at once"
    return RunError(f"{cause}; {mend}"), []
