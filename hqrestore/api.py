"""The two ways in from Python: a config file, or an array."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.batch import find_inputs, run_one
from hqrestore.config import config_from_mapping, ignored_keys, load_config
from hqrestore.errors import InputError
from hqrestore.files import Picture
from hqrestore.pipeline import Monitor, Result, restore_scene
from hqrestore.pipeline.load import picture_scene


class _Collector(Monitor):
    def __init__(self, notices: list[str]) -> None:
        self.notices = notices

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
    monitor = _Collector(ignored_keys(config))
    sources = find_inputs(config, Path(config_path), monitor)
    if len(sources) != 1:
        raise InputError(f"input.path names {len(sources)} files, and `run` restores one")
    return replace(run_one(config, sources[0], monitor), notices=tuple(monitor.notices))


def restore(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    beta: float | Literal["auto"] = "auto",
    alpha: float | Literal["auto"] = "auto",
    boundary: str = "unknown",
    mask: ArrayLike | None = None,
    axes: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Restore a signal, image or stack. No argument is changed and no file is written.

    `psf` has the image's spatial axes, after a first axis for channels if each has its own. `mask`
    is zero where nothing was measured. `settings` holds any other tables of a config, such as
    `{"prior": {"operator": "dct"}, "bounds": {"lower": 0}}`, and wins over the arguments.
    """
    tables = dict(settings or {})
    priors = tables.get("prior", {})
    priors = [priors] if isinstance(priors, Mapping) else list(priors)
    tables["prior"] = [{"beta": beta, "alpha": alpha, **prior} for prior in priors]
    tables["blur"] = {"boundary": boundary, **tables.get("blur", {})}
    tables["input"] = {"axes": axes, **tables.get("input", {}), "path": "array.npy"}
    config = config_from_mapping(tables, Path.cwd())
    if config.sampling is not None and not config.input.degrade:
        raise InputError("`restore` takes pixels; for k-space use `run`, or `FourierSampling`")
    picture = Picture.from_array(np.asarray(image), config.input.axes)
    psfs = None
    if psf is not None:
        kernel = np.asarray(psf)
        psfs = list(kernel) if kernel.ndim > sum(a in "ZYX" for a in picture.axes) else [kernel]
    monitor = _Collector([])
    valid = None if mask is None else np.asarray(mask) != 0
    result = restore_scene(config, picture_scene(config, picture, monitor, psfs, valid), monitor)
    del result.summary["config"]["input"]["path"]
    whole = picture.with_alpha(result.image)
    return replace(result, image=whole, notices=tuple(monitor.notices))
