"""The `hqrestore` command. A command imports what it needs when it runs, so `--help` is quick."""

import gc
from typing import Annotated

import typer

from hqrestore.cli.analyze import analyze
from hqrestore.cli.common import tolerate_any_console
from hqrestore.cli.compare import compare
from hqrestore.cli.init import init
from hqrestore.cli.quick import deblur, denoise
from hqrestore.cli.run import run
from hqrestore.version import __version__

_ALLOCATIONS_PER_COLLECTION = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Markup would swallow the names of tables, such as [input].
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(deblur)
app.command()(denoise)
app.command()(run)
app.command()(init)
app.command()(compare)
app.command()(analyze)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hqrestore {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Restore blurred, noisy or undersampled images, signals and stacks."""


def main() -> None:
    tolerate_any_console()
    # Searching for cycles again and again, and once more at exit, takes a fifth of a short run.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        app(prog_name="hqrestore")
    finally:
        gc.freeze()
