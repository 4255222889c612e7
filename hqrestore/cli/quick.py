"""`hqrestore deblur` and `hqrestore denoise`: `run`, with a config made from the command line."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hqrestore.cli.run import RunFlags, run_config

if TYPE_CHECKING:
    from hqrestore.config import Config


@dataclass(frozen=True)
class Request:
    """The arguments that take the place of a config."""

    files: Annotated[
        list[Path],
        # The readers' own messages say more than Typer's.
        Argument(metavar="FILE...", readable=False, help="What to restore, or a quoted glob."),
    ]
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The result's name, or a folder. Left out: NAME.restored.EXT beside the input.",
        ),
    ] = None
    strength: Annotated[
        float | None,
        Option(metavar="S", help="Multiplies the smoothing: 2 is smoother, 0.5 sharper."),
    ] = None
    prior: Annotated[
        str | None,
        Option(metavar="NAME", help="Left out, it is chosen for each file. gradient is plainest."),
    ] = None
    report: Annotated[
        bool, Option("--report", help="Also write NAME.report.png, with before and after.")
    ] = False


def deblur(
    *,
    psf: Annotated[
        str | None,
        Option(
            metavar="FILE|NAME",
            help="The PSF's file, or a value of blur.psf: points for the picture's own beads or "
            "stars, or disk with --set blur.radius=4. Left out, it follows from the optics that "
            "the file states, or else is estimated.",
        ),
    ] = None,
    subject: Annotated[
        str | None,
        Option(metavar="X,Y,W,H", help="Find and remove the blur in this box, and keep the rest."),
    ] = None,
    request: Request,
    flags: RunFlags,
) -> None:
    """Sharpen blurred pictures. The blur need not be known."""
    blur = {} if subject is None else {"subject": subject}
    if psf is not None:
        # A word that names no file is checked as a name, so that a misspelt one gets a hint.
        is_name = re.fullmatch(r"[A-Za-z-]+", psf) and not os.path.lexists(psf)
        blur["psf" if is_name else "path"] = psf
    config = _config(request, blur, flags)
    if "psf" not in config.blur.model_fields_set:  # Neither --psf nor --set has given one.
        config = _config(request, blur | {"psf": "auto"}, flags)
    run_config(config, None, flags)


def denoise(request: Request, flags: RunFlags) -> None:
    """Remove noise from pictures, signals or stacks."""
    run_config(_config(request, {}, flags), None, flags)


def _config(request: Request, blur: dict[str, str], flags: RunFlags) -> "Config":
    from hqrestore.config import config_from_mapping

    tables: dict[str, Any] = {"input": {"path": request.files}, "blur": blur}
    prior = {"strength": request.strength, "operator": request.prior or "auto"}
    tables["prior"] = {key: value for key, value in prior.items() if value is not None}
    tables["output"] = {"report": True} if request.report else {}
    if (output := request.output) is not None:
        is_folder = "{" not in output and not Path(output).suffix
        is_folder |= Path(output).is_dir() and Path(output).suffix.lower() != ".zarr"
        tables["output"]["path"] = output + "/" * (is_folder and bool(output))
    return config_from_mapping(tables, Path(), flags.settings, "the command line")
