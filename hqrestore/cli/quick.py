"""`hqrestore deblur` and `hqrestore denoise`: `run`, with a config made from the command line."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hqrestore.cli import common
from hqrestore.cli.run import DryRun, Flags, Jobs, Resume, Scheduler, run_config

if TYPE_CHECKING:
    from hqrestore.config import Config

_NAMED_PSFS = ("estimate", "points", "widefield", "confocal")

Files = Annotated[
    list[Path],
    # The readers' own messages say more than Typer's.
    typer.Argument(metavar="FILE...", readable=False, help="What to restore, or a quoted glob."),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="PATH",
        help="The result's name, or a folder. Left out: NAME.restored.EXT beside the input.",
    ),
]
Strength = Annotated[
    float | None,
    typer.Option(metavar="S", help="Multiplies the smoothing: 2 is smoother, 0.5 sharper."),
]
PriorName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Left out, it is chosen for each file. gradient is plainest."
    ),
]
Report = Annotated[
    bool, typer.Option("--report", help="Also write NAME.report.png, with before and after.")
]


def deblur(
    files: Files,
    output: Output = None,
    psf: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="The PSF's file, or points for that of the picture's own beads or stars. Left "
            "out, it follows from the optics that the file states, or else is estimated.",
        ),
    ] = None,
    strength: Strength = None,
    prior: PriorName = None,
    report: Report = False,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
    quiet: common.Quiet = False,
    verbose: common.Verbose = False,
    dry_run: DryRun = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Sharpen blurred pictures. The blur need not be known."""
    with common.exit_statuses():
        is_name = psf in _NAMED_PSFS and not os.path.lexists(psf or "")
        blur = {} if psf is None else {"psf" if is_name else "path": psf}
        config = _config(files, output, strength, prior, report, blur, overrides)
        if "psf" not in config.blur.model_fields_set:
            config = _config(files, output, strength, prior, report, {"psf": "auto"}, overrides)
        flags = Flags(overrides, as_json, quiet, verbose, dry_run, jobs, scheduler, resume)
        run_config(config, None, flags)


def denoise(
    files: Files,
    output: Output = None,
    strength: Strength = None,
    prior: PriorName = None,
    report: Report = False,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
    quiet: common.Quiet = False,
    verbose: common.Verbose = False,
    dry_run: DryRun = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Remove noise from pictures, signals or stacks."""
    with common.exit_statuses():
        config = _config(files, output, strength, prior, report, {}, overrides)
        flags = Flags(overrides, as_json, quiet, verbose, dry_run, jobs, scheduler, resume)
        run_config(config, None, flags)


def _config(
    files: list[Path],
    output: str | None,
    strength: float | None,
    prior: str | None,
    report: bool,
    blur: dict[str, str],
    overrides: list[str] | None,
) -> "Config":
    from hqrestore.config import config_from_mapping

    tables: dict[str, Any] = {"input": {"path": files}, "blur": blur}
    flags = {"strength": strength, "operator": prior or "auto"}
    tables["prior"] = {key: value for key, value in flags.items() if value is not None}
    tables["output"] = {"report": True} if report else {}
    if output is not None:
        is_folder = "{" not in output and not Path(output).suffix
        is_folder |= Path(output).is_dir() and Path(output).suffix.lower() != ".zarr"
        tables["output"]["path"] = output + "/" * (is_folder and bool(output))
    return config_from_mapping(tables, Path(), overrides or (), "the command line")
