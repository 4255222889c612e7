"""The two ways in from Python: a config file, or an array."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.batch.inputs import find_inputs
from hqrestore.batch.jobs import run_one
from hqrestore.config import ArrayConfig, config_from_mapping, ignored_keys, load_config
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.pipeline import Monitor, Result
from hqrestore.pipeline.opening import open_input
from hqrestore.pipeline.run import begin, run_job
from hqrestore.pipeline.workers import Workers


class _Collector(Monitor):
    def __init__(self, notices: Iterable[str]) -> None:
        self.notices = list(notices)

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def warning(self, text: str) -> None:
        warnings.warn(text, RuntimeWarning, stacklevel=5)


def run(config_path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Result:
    """Do what `hqrestore run` does for one input. `overrides` are the KEY=VALUE of `--set`.

    After a run in tiles, the result's image is mapped from a file and read as it is used.
    """
    config = load_config(config_path, overrides)
    monitor = _Collector(ignored_keys(config).values())
    sources = find_inputs(config, Path(config_path), monitor)
    if len(sources) != 1:
        raise InputError(
            f"input.path names {len(sources)} files or series, and `run` restores one: "
            "name one file, or set input.series"
        )
    return replace(run_one(config, sources[0], monitor), notices=tuple(monitor.notices))


def restore(
    image: ArrayLike,
    psf: ArrayLike | str | None = None,
    *,
    beta: float | Literal["auto"] = "auto",
    alpha: float | Literal["auto"] = "auto",
    boundary: str = "unknown",
    mask: ArrayLike | None = None,
    axes: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Restore a signal, image or stack. No argument is changed and no file is written.

    `psf` has the image's spatial axes, after a first axis for channels if each has its own. It
    may also be a value of blur.psf, such as "estimate", and the result then holds the PSF. `mask`
    is zero where nothing was measured. `settings` holds any other tables of a config, such as
    `{"prior": {"operator": "dct"}, "bounds": {"lower": 0}}`, and wins over the arguments.
    """
    tables, dropped = dict(settings or {}), {}
    priors = tables.get("prior", {})
    priors = [priors] if isinstance(priors, Mapping) or not np.iterable(priors) else list(priors)
    for table in tables.get("input", {}), tables.get("blur", {}), *priors:
        if not isinstance(table, Mapping):
            raise InputError('`settings` holds dictionaries, as in {"prior": {"operator": "dct"}}')
    tables["prior"] = [{"beta": beta, "alpha": alpha, **prior} for prior in priors]
    if isinstance(psf, str) and "path" not in tables.get("blur", {}):
        tables["blur"], psf = {"psf": psf, **tables.get("blur", {})}, None
    tables["blur"] = {"boundary": boundary, **tables.get("blur", {})}
    tables["input"] = {"axes": axes, **tables.get("input", {})}
    if tables["input"].pop("path", None):
        dropped["input.path"] = "`restore` takes the array"
    config = config_from_mapping(tables, Path.cwd(), kind=ArrayConfig)
    if config.sampling is not None and not config.input.degrade:
        raise InputError("`restore` takes pixels; for k-space use `run`, or `FourierSampling`")
    if config.output.path or config.output.report or config.output.dtype != "same":
        dropped["[output]"] = "`restore` writes no file"
    if config.batch.share_beta:
        dropped["batch.share_beta"] = "`restore` tunes each plane by itself"
    if psf is not None and (config.sampling or config.blur.psf not in ("none", "array")):
        psf, dropped["`psf`"] = None, "`settings` names another forward model"
    if mask is not None and (config.sampling or config.input.mask):
        mask, dropped["`mask`"] = None, "`settings` says what was measured"

    source, psfs, valid = Image.from_array(np.asarray(image), config.input.axes), [], None
    if psf is not None:
        config, kernel = config.with_values({"blur.psf": "array"}), np.asarray(psf)
        psfs = list(kernel) if kernel.ndim > sum(a in "ZYX" for a in source.axes) else [kernel]
    if mask is not None:
        measured = (np.atleast_1d(mask) != 0).view(np.uint8)
        # Its axes are fitted to the image's later. Only a crop needs to know which are Y and X.
        own = source.axes if measured.ndim == len(source.axes) else source.axes.replace("S", "")
        valid = Image(measured, own[-measured.ndim :].rjust(measured.ndim, "T").replace("S", "C"))
    monitor = _Collector(ignored_keys(config).values())
    monitor.notices += [f"{name} is ignored because {reason}" for name, reason in dropped.items()]
    may_tile = config.batch.memory is not None  # The caller's array already fits in memory.
    with open_input(
        config, monitor.notice, array=source, psfs=psfs, mask=valid, may_tile=may_tile
    ) as opened:
        result = run_job(begin(opened, monitor), Workers(), monitor)
    whole = opened.written.with_alpha(result.image)
    return replace(result, image=whole, notices=tuple(monitor.notices))
