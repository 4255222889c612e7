"""`hqrestore run`."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from hqrestore.cli import common

if TYPE_CHECKING:
    from hqrestore.batch import Outcome
    from hqrestore.cli.display import Display
    from hqrestore.config import Config


DryRun = Annotated[
    bool,
    typer.Option("--dry-run", help="Show what would be done, why, and in how much memory."),
]
Jobs = Annotated[
    int, typer.Option("--jobs", "-j", min=1, metavar="N", help="Solve N files or tiles at a time.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on the workers of a Dask cluster.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Skip files finished with the same input and settings.")
]


class Flags(NamedTuple):
    """Those that `run`, `deblur` and `denoise` share."""

    overrides: list[str] | None
    as_json: bool
    quiet: bool
    verbose: bool
    dry_run: bool
    jobs: int
    scheduler: str | None
    resume: bool


def run(
    config_path: common.ConfigPath,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
    quiet: common.Quiet = False,
    verbose: common.Verbose = False,
    dry_run: DryRun = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Restore each input of a config, and write its result, log and summary."""
    with common.exit_statuses():
        from hqrestore.config import load_config

        config = load_config(config_path, overrides or ())
        flags = Flags(overrides, as_json, quiet, verbose, dry_run, jobs, scheduler, resume)
        run_config(config, config_path, flags)


def run_config(config: "Config", config_path: Path | None, flags: Flags) -> None:
    """A config without a path was made from the command line."""
    with common.importing():
        from hqrestore import batch
        from hqrestore.cli.display import Display
        from hqrestore.config import ignored_keys

    with Display(flags.quiet, verbose=flags.verbose, plain=config_path is None).shown() as display:
        set_keys = {setting.split("=")[0].strip() for setting in flags.overrides or ()}
        for key, notice in ignored_keys(config).items():
            # A script that sets a key expects an effect, and may well be quiet.
            (display.warning if key in set_keys else display.notice)(notice)
        sources = batch.find_inputs(config, config_path or Path(os.devnull), display)
        total = len(sources) if batch.is_batch(config) or len(sources) > 1 else None
        if flags.dry_run:
            _follow(
                batch.dry_run(config, sources, display, flags.resume), total, flags.as_json, display
            )
            return
        with batch.open_workers(flags.jobs, flags.scheduler) as workers:
            outcomes = batch.run_batch(config, sources, workers, display, flags.resume)
            _follow(outcomes, total, flags.as_json, display)


def _follow(
    outcomes: Iterable["Outcome"], total: int | None, as_json: bool, display: "Display"
) -> None:
    """Show outcomes as they come, and exit as they call for. `total` is None for a lone input."""
    from hqrestore.cli.results import describe, failure, table
    from hqrestore.files.records import strict_json

    done: list[Outcome] = []
    try:
        if total:
            display.progress("files", 0, total)
        for outcome in outcomes:
            done.append(outcome)
            if total:
                display.progress("files", len(done), total)
                if outcome.error:
                    common.say(f"error: {failure(outcome)}")
            elif outcome.error:
                raise outcome.error
            else:
                display.tell(describe(outcome, plain=display.is_plain, verbose=display.is_verbose))
            if as_json and outcome.summary:
                print(json.dumps(strict_json(outcome.summary)), flush=True)
    finally:
        if total and done:
            display.tell(table(done, total, plain=display.is_plain, verbose=display.is_verbose))
    summaries = [outcome.summary or {} for outcome in done]
    partial = [each["output"] for each in summaries if each.get("stop_reason") == "interrupted"]
    if partial or len(done) < (total or 1):
        mend = f"--set solver.start={common.short(partial[0])}" if partial else "the same command"
        common.say(f"interrupted: go on with {'--resume' if total else mend}")
        raise typer.Exit(common.INTERRUPTED)
    if any(outcome.error for outcome in done):
        raise typer.Exit(common.FAILED)
