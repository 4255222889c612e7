"""The terminal's side of a run: messages, a live line of progress, and Ctrl-C."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from hqrestore.cli.common import say
from hqrestore.core.kernels.compiler import announcing_compilation
from hqrestore.core.solvers import Record
from hqrestore.pipeline import Monitor


class Display(Monitor):
    def __init__(self, quiet: bool) -> None:
        self._quiet, self._phase = quiet, "reading"
        self._status: Any = None
        self._counts: dict[str, str] = {}
        self._said: set[str] = set()

    @contextmanager
    def shown(self) -> Iterator["Display"]:
        """Show progress if stderr is a terminal, and take over Ctrl-C and SIGTERM."""
        with ExitStack() as stack:
            if sys.stderr.isatty() and not self._quiet:
                from rich.console import Console

                stdout = sys.stdout
                self._status = stack.enter_context(Console(stderr=True).status(self._phase))
                if not stdout.isatty():  # Rich would send --json lines to the terminal.
                    stack.enter_context(redirect_stdout(stdout))
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            stack.enter_context(announcing_compilation(self._announce_compilation))
            yield self

    def tell(self, text: str) -> None:
        if not self._quiet:
            say(text)

    def notice(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.tell(f"note: {text}")

    def warning(self, text: str) -> None:
        say(f"warning: {text}")

    def phase(self, name: str) -> None:
        self._phase = name
        self._update(name)

    def progress(self, unit: str, done: int, total: int) -> None:
        self._counts[unit] = f"{done}/{total} {unit}"
        if unit == "files":
            self._counts.pop("tiles", None)
        self._update(self._phase)

    def iteration(self, record: Record) -> None:
        self._update(
            f"stage {record.stage}, iteration {record.iteration}, "
            f"objective {record.objective:.7g}, gradient {record.gradient_norm:.2g}"
        )

    def _update(self, doing: str) -> None:
        if self._status:
            self._status.update("; ".join([*self._counts.values(), doing]))

    def _announce_compilation(self) -> None:
        self.tell("compiling kernels for this machine: this takes some seconds, and happens once")

    def _interrupt(self, *_: object) -> None:
        """Let a solve finish its iteration and a write its file, unless asked a second time."""
        patient = self._phase in ("solving", "writing") and not self.stop_requested
        self.stop_requested = True
        if not patient:
            raise KeyboardInterrupt
