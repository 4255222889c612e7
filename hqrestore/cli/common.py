"""What the commands share: options, exit statuses and ways to print."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hqrestore.text import printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_SIGNS = {"−": "-", "×": "x", "µ": "u", "²": "^2", "≤": "<=", "≥": ">=", "→": "->", "‖": "||"}

ConfigPath = Annotated[
    Path, Argument(metavar="CONFIG", help="A TOML config, or a run's summary to repeat it.")
]


@dataclass(frozen=True)
class Flags:
    """The options of every command that takes a config."""

    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Override a setting, as in prior.beta=0.01."),
    ] = None
    as_json: Annotated[
        bool, Option("--json", help="Print the results as JSON lines on stdout.")
    ] = False
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")] = False
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Also print each choice that was made, and why.")
    ] = False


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


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first and last columns hold words and are set left; the others are set right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    first, *middle, _ = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:-1], middle), row[-1]] for row in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)
