"""What the commands share: options, messages and exit statuses."""

import codecs
import gc
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from hqrestore.errors import InputError, RunError
from hqrestore.text import printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_SIGNS = {"−": "-", "×": "x", "µ": "u", "²": "^2", "≤": "<=", "≥": ">=", "→": "->", "‖": "||"}

ConfigPath = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="A TOML config, or a run's summary to repeat it.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting, as in prior.beta=0.01."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the results as JSON lines on stdout.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Also print each choice that was made, and why.")
]


def tolerate_any_console() -> None:
    """Spell out what the console's code page lacks, such as Greek when Windows redirects it."""
    codecs.register_error("spell", _spelt_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    name = unicodedata.name(sign, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda"), error.start + 1
    return _SIGNS.get(sign) or ascii(sign)[1:-1], error.start + 1


def say(text: str) -> None:
    """A message on stderr. Control characters in users' text are shown, not obeyed."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def short(path: str | Path) -> str:
    """The path from the working directory, if it lies below."""
    return printable(str(path).removeprefix(f"{Path.cwd()}{os.sep}"))


@contextmanager
def importing() -> Iterator[None]:
    """Libraries keep the objects that they make as they load, so spare them the cycle collector."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Turn the failures that a user can act on into one message and an exit status."""
    try:
        yield
    except (InputError, RunError) as error:
        say(f"error: {error}")
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    except MemoryError:
        say("error: out of memory: lower batch.memory to solve in smaller tiles")
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        say("interrupted")
        raise typer.Exit(INTERRUPTED) from None
