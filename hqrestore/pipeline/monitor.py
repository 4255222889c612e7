"""How a run tells its caller what is going on, and learns that it should stop."""

from hqrestore.core.solvers import Record


class Monitor:
    """It ignores every event. A display overrides the methods for the events that it shows."""

    stop_requested = False  # Once true, a solve ends after its iteration and keeps its iterate.
    is_verbose = False  # Whether the user wants to hear the reason for each choice.

    def notice(self, text: str) -> None:
        """Something the user should know."""

    def warning(self, text: str) -> None:
        """Something that may have spoilt the result."""

    def phase(self, name: str) -> None:
        """The run is now "reading", "inspecting", "tuning", "solving", "finishing" or "writing"."""

    def progress(self, unit: str, done: int, total: int) -> None:
        """So many "files" or "tiles" are finished."""

    def iteration(self, record: Record) -> None:
        """The solver has made a step."""


class Labelled(Monitor):
    """The monitor of one input. It keeps each message, and passes it on with the label in front."""

    def __init__(self, monitor: Monitor, label: str = "") -> None:
        self._monitor, self._prefix = monitor, f"{label}: " if label else ""
        self.messages: list[str] = []

    @property
    def stop_requested(self) -> bool:  # type: ignore[override]
        return self._monitor.stop_requested

    def notice(self, text: str) -> None:
        if text not in self.messages:
            self.messages.append(text)
        self._monitor.notice(type(text)(self._prefix + text))

    def warning(self, text: str) -> None:
        self.messages.append(text)
        self._monitor.warning(self._prefix + text)

    def phase(self, name: str) -> None:
        self._monitor.phase(name)

    def progress(self, unit: str, done: int, total: int) -> None:
        self._monitor.progress(unit, done, total)

    def iteration(self, record: Record) -> None:
        self._monitor.iteration(record)
