"""How a run tells its caller what is going on, and learns that it should stop."""

from hqrestore.core.solvers import Record


class Monitor:
    """Hears everything and does nothing. Displays override what they show."""

    stop_requested = False  # Once true, a solve ends after its iteration and keeps its iterate.

    def notice(self, text: str) -> None:
        """Something the user should know."""

    def warning(self, text: str) -> None:
        """Something that may have spoilt the result."""

    def phase(self, name: str) -> None:
        """The run is now "reading", "inspecting", "tuning", "solving" or "writing"."""

    def progress(self, unit: str, done: int, total: int) -> None:
        """So many "files" or "tiles" are finished."""

    def iteration(self, record: Record) -> None:
        """The solver has made a step."""


class Labelled(Monitor):
    """Passes everything on, with a label before each message."""

    def __init__(self, monitor: Monitor, label: str) -> None:
        self._monitor, self._label = monitor, label

    @property
    def stop_requested(self) -> bool:  # type: ignore[override]
        return self._monitor.stop_requested

    def notice(self, text: str) -> None:
        self._monitor.notice(f"{self._label}: {text}")

    def warning(self, text: str) -> None:
        self._monitor.warning(f"{self._label}: {text}")

    def phase(self, name: str) -> None:
        self._monitor.phase(name)

    def progress(self, unit: str, done: int, total: int) -> None:
        self._monitor.progress(unit, done, total)

    def iteration(self, record: Record) -> None:
        self._monitor.iteration(record)
