"""From `input.path` to the files to restore, with every clash between them refused at the start."""

import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hqrestore.batch.resume import read_summary
from hqrestore.config import Config, is_glob, matching_paths
from hqrestore.errors import InputError
from hqrestore.files import (
    check_writable,
    count_series,
    is_input,
    output_suffix,
    read_kernel,
    stem_of,
    suffix_of,
)
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.outputs import Outputs, files_read
from hqrestore.text import Detail

# Splits an output's name into the result's stem, the mark of an interrupted run, and the ending.
_BESIDE = re.compile(
    r"(.*?)(\.partial(?:-\d+)?)?(\.log\.csv|\.summary\.json|\.report\.png|\.psf\.tif"
    r"|(?:\.degraded)?\.(?:nii\.gz|\w+))",
    re.DOTALL,
)


@dataclass(frozen=True)
class Input:
    """A file, or one of its scenes or stage positions if each of them is to be restored."""

    path: Path
    series: int | None = None

    def __str__(self) -> str:
        return f"{self.path}{self.which}"

    @property
    def which(self) -> str:
        return "" if self.series is None else f" (series {self.series})"

    def own(self, config: Config) -> Config:
        """The config for this input alone, which its summary will repeat."""
        values: dict[str, Any] = {"input.paths": (self.path,)}
        if self.series is None:
            return config.with_values(values)
        if (name := config.output.path) is not None and "{stem}" not in str(name):
            suffix = ".ome" * stem_of(name).endswith(".ome") + suffix_of(name)
            name = name.with_name(f"{name.name.removesuffix(suffix)}.series{self.series}{suffix}")
        return config.with_values(values | {"input.series": self.series, "output.path": name})

    def outputs(self, config: Config) -> Outputs:
        return Outputs.of(self.own(config), self.path)


def is_batch(config: Config) -> bool:
    return len(config.input.paths) > 1 or is_glob(config.input.paths[0])


def find_inputs(config: Config, config_file: Path, monitor: Monitor) -> list[Input]:
    """The inputs in the order given, each once. A glob skips folders, the files that the config
    names, and the outputs of an earlier run with these output names."""
    named = [config_file, *files_read(config, config_file)[1:]]
    passed_over = {_identity(path) for path in named}
    found: dict[Path, None] = {}
    for pattern in config.input.paths:
        matches = matching_paths(pattern)
        if is_glob(pattern):
            files = [path for path in matches if is_input(path)]
            matches = [
                path
                for path in files
                if _identity(path) not in passed_over and not _is_output(config, path)
            ]
            if not matches:
                but = " but earlier outputs and the config's own files" if files else ""
                raise InputError(f"input.path, {pattern}, matches no file{but}: check the pattern")
            if left := len(files) - len(matches):
                monitor.notice(
                    Detail(f"passed over {left} earlier output(s) or file(s) of the config")
                )
        found |= dict.fromkeys(matches)
    sources = []
    for path in found:
        count = count_series(path) if config.input.series is None else 1
        if count > 1:
            monitor.notice(
                f"{path.name} holds {count} series: restoring each; input.series picks one"
            )
        sources += [Input(path, n) for n in range(count)] if count > 1 else [Input(path)]
    _check_outputs(config, sources, named)
    if is_batch(config):
        _check_shared_files(config, named[1:])
    return sources


def _is_output(config: Config, path: Path) -> bool:
    """Whether the file has the default output name, or a summary shows that a run wrote it.
    Any other file may be the user's own, and must be refused as a clash rather than replaced."""
    parts = _BESIDE.fullmatch(path.name)
    if parts is None:
        return False
    name, partial, ending = parts.groups("")
    pattern = config.output.path
    if name.endswith(".restored") and (pattern is None or pattern.stem.endswith(".restored")):
        source = path.with_name(name.removesuffix(".restored") + suffix_of(path))
        if _identity(Outputs.of(config, source).result.parent) == _identity(path.parent):
            return True
    summary = read_summary(path.with_name(f"{name}{partial}.summary.json"))
    if summary is None:
        return False
    series = None
    if config.input.series is None:
        with suppress(KeyError, TypeError, ValueError):
            series = int(summary["config"]["input"]["series"])
    earlier = Input(Path(summary["input"]), series)
    outputs, written = earlier.outputs(config), Outputs(Path(summary["output"]))
    is_ours = _identity(outputs.summary) == _identity(path.with_name(f"{name}.summary.json"))
    is_listed = not re.fullmatch(r"\.(nii\.gz|\w+)", ending) or path.name == written.result.name
    return is_ours and (is_listed or path.suffix == ".hdr")


def _check_outputs(config: Config, sources: list[Input], named: list[Path]) -> None:
    writers: dict[str, Input] = {}
    files = []
    for source in sources:
        for file in source.outputs(config).files(config):
            other = writers.setdefault(_identity(file), source)
            if other != source:
                mend = "rename one, or give them separate runs"
                if stem_of(other.path) != stem_of(source.path):
                    mend = "put {stem} in output.path"
                elif output_suffix(other.path) != output_suffix(source.path):
                    mend = 'tell them apart, as with output.path = "out/{stem}{suffix}.tif"'
                raise InputError(f"{other} and {source} would both be written to {file}: {mend}")
            files.append(file)
    # A summary that serves as the config may be overwritten by the run that repeats it.
    earlier = read_summary(named[0])
    repeats = earlier is not None and [Input(Path(earlier["input"]))] == sources
    own_summary = repeats and _identity(sources[0].outputs(config).summary) == _identity(named[0])
    check_writable(files, [*(source.path for source in sources), *named[own_summary:]])


def _check_shared_files(config: Config, files: list[Path]) -> None:
    """A missing or bad file that every input needs is reported once, before the batch starts."""
    for file in files:
        if not file.exists():
            raise InputError(f"{file}: no such file; check the path")
    if config.blur.psf == "file" and (psfs := config.blur.path):
        for file in psfs if isinstance(psfs, tuple) else (psfs,):
            read_kernel(file)


def _identity(path: Path) -> str:
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("darwin", "win32") else name
