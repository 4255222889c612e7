"""The `hqrestore` command. A command imports what it needs when it runs, so `--help` is quick."""

import gc
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from hqrestore.cli.common import BAD_INPUT, FAILED, INTERRUPTED, say, tolerate_any_console
from hqrestore.cli.init import init
from hqrestore.cli.quick import deblur, denoise
from hqrestore.cli.run import run
from hqrestore.cli.studies import analyze, compare
from hqrestore.errors import InputError, RunError
from hqrestore.version import __version__

_ALLOCATIONS_PER_COLLECTION = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Markup would swallow the names of tables, such as [input].
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add_command(command: Callable[..., None]) -> None:
    """Commands share options through dataclasses: Typer is shown their fields in their place.

    A failure that the user can act on becomes one message and an exit status.
    """
    own = signature(command).parameters
    groups = {name: own[name].annotation for name in own if is_dataclass(own[name].annotation)}

    @wraps(command)
    def call(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        try:
            command(**given)
        except (InputError, RunError) as error:
            say(f"error: {error}")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
        except MemoryError:
            say("error: out of memory: lower batch.memory to solve in smaller tiles")
            raise typer.Exit(FAILED) from None
        except KeyboardInterrupt:
            say("interrupted")
            raise typer.Exit(INTERRUPTED) from None

    shown: list[Parameter] = []
    for name, parameter in own.items():
        shown += signature(groups[name]).parameters.values() if name in groups else [parameter]
    keywords = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in shown]
    call.__signature__ = Signature(keywords)  # type: ignore[attr-defined]
    app.command()(call)


for _command in deblur, denoise, run, init, compare, analyze:
    _add_command(_command)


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
    # With its defaults, the garbage collector takes a fifth of a short run, partly at exit.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        app(prog_name="hqrestore")
    finally:
        gc.freeze()
