"""`hqrestore run`."""

import gc
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hqrestore.cli.common import ConfigPath, Flags

if TYPE_CHECKING:
    from hqrestore.config import Config


@dataclass(frozen=True)
class RunFlags(Flags):
    """The options that `run`, `deblur` and `denoise` share."""

    crop: Annotated[
        str | None,
        Option(metavar="X,Y,W,H", help="Restore and write only this box, in pixels from top left."),
    ] = None
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what would be done, why, and in how much memory.")
    ] = False
    jobs: Annotated[
        int, Option("--jobs", "-j", min=1, metavar="N", help="Solve N files or tiles at a time.")
    ] = 1
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve on the workers of a Dask cluster.")
    ] = None
    resume: Annotated[
        bool, Option("--resume", help="Skip files finished with the same input and settings.")
    ] = False

    @property
    def settings(self) -> list[str]:
        """Those of --set and --crop, as KEY=VALUE."""
        return [
            *(self.overrides or ()),
            *([] if self.crop is None else [f"input.crop={self.crop}"]),
        ]


def run(config_path: ConfigPath, flags: RunFlags) -> None:
    """Restore each input of a config, and write its result, log and summary."""
    from hqrestore.config import load_config

    run_config(load_config(config_path, flags.settings), config_path, flags)


def run_config(config: "Config", config_path: Path | None, flags: RunFlags) -> None:
    """A config without a path was made from the command line."""
    # Libraries keep the objects that they create on import, so collecting garbage would find none.
    gc.disable()
    try:
        from hqrestore.batch import inputs, jobs
        from hqrestore.cli.display import Display
        from hqrestore.cli.results import follow
        from hqrestore.config import ignored_keys
    finally:
        gc.freeze()
        gc.enable()

    with Display(flags, plain=config_path is None).shown() as display:
        set_keys = {setting.split("=")[0].strip() for setting in flags.overrides or ()}
        for key, notice in ignored_keys(config).items():
            # A key given with --set is expected to have an effect, so warn even under --quiet.
            (display.warning if key in set_keys else display.notice)(notice)
        sources = inputs.find_inputs(config, config_path or Path(os.devnull), display)
        total = len(sources) if inputs.is_batch(config) or len(sources) > 1 else None
        if flags.dry_run:
            outcomes = jobs.dry_run(config, sources, display, flags.resume)
            follow(outcomes, total, flags.as_json, display)
            return
        with jobs.open_workers(flags.jobs, flags.scheduler) as workers:
            outcomes = jobs.run_batch(config, sources, workers, display, flags.resume)
            follow(outcomes, total, flags.as_json, display)
