"""Who does the work: this process, a pool of local processes, or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from hqrestore.errors import RunError
from hqrestore.pipeline.monitor import Monitor

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Workers:
    """This process alone. Subclasses send the work elsewhere, so it must be fit to pickle."""

    def map(
        self,
        work: Callable[[Item, Monitor], Answer],
        items: Iterable[Item],
        monitor: Monitor,
        ahead: int = 2,
    ) -> Iterator[tuple[int, Answer | RunError]]:
        """Each item's index and answer, in order, or an error if it kept killing its worker.

        At most `ahead` items for each worker are taken before their answers are given. Once the
        monitor asks to stop, no more are begun.
        """
        for index, item in enumerate(items):
            if monitor.stop_requested:
                return
            yield index, work(item, monitor)

    def for_one_item(self) -> "Workers":
        """A single item is not worth another process, unless that is on another machine."""
        return self
