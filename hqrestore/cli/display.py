"""The terminal's side of a run: messages, a live line of progress, and Ctrl-C."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

from hqrestore.cli.common import Flags, say
from hqrestore.core.kernels.compiler import announcing_compilation
from hqrestore.core.solvers import Record
from hqrestore.pipeline import Monitor
from hqrestore.text import Detail, Finding


class Display(Monitor):
    """A `plain` display, for `deblur` and `denoise`, leaves out details and solver figures."""

    def __init__(self, flags: Flags, *, plain: bool = False) -> None:
        self.is_verbose, self.is_plain = flags.verbose, plain and not flags.verbose
        self._quiet, self._phase, self._doing = flags.quiet, "reading", "reading"
        self._began = time.monotonic()
        self._counts: dict[str, str] = {}
        self._said: set[str] = set()

    @contextmanager
    def shown(self) -> Iterator["Display"]:
        """Show progress if stderr is a terminal, and take over Ctrl-C and SIGTERM."""
        with ExitStack() as stack:
            if sys.stderr.isatty() and not self._quiet:
                from rich.console import Console

                stdout, console = sys.stdout, Console(stderr=True)
                stack.enter_context(console.status(self, spinner_style="", refresh_per_second=4))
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
        if text not in self._said and not (self.is_plain and isinstance(text, Detail)):
            self._said.add(text)
            self.tell(text if isinstance(text, Finding) else f"note: {text}")

    def warning(self, text: str) -> None:
        say(f"warning: {text}")

    def phase(self, name: str) -> None:
        self._phase = self._doing = name

    def progress(self, unit: str, done: int, total: int) -> None:
        self._counts[unit] = f"{done}/{total} {unit}"
        if unit == "files":
            self._counts.pop("tiles", None)
        self._doing = self._phase

    def iteration(self, record: Record) -> None:
        self._doing = f"restoring, step {record.iteration}"
        if not self.is_plain:
            self._doing = (
                f"stage {record.stage}, iteration {record.iteration}, "
                f"objective {record.objective:.7g}, gradient {record.gradient_norm:.2g}"
            )

    def __rich__(self) -> str:
        """The live line. Rich asks for it several times a second, so its clock always runs."""
        seconds = f"{time.monotonic() - self._began:.0f} s"
        return "; ".join([*self._counts.values(), self._doing, seconds])

    def _announce_compilation(self) -> None:
        self.tell("compiling for this machine: up to a minute, once for each kind of job")

    def _interrupt(self, *_: object) -> None:
        """Let a solve finish its iteration and a write its file, unless asked a second time."""
        patient = self._phase in ("solving", "writing") and not self.stop_requested
        self.stop_requested = True
        if not patient:
            raise KeyboardInterrupt
