"""Telling whether an input's outputs are finished, from the same data and settings."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from hqrestore.config import Config, to_mapping
from hqrestore.files import files_of
from hqrestore.pipeline.outputs import Outputs, files_read

_MOST_HASHED_BYTES = 100_000_000  # Larger files, and folders, go by size and time of change.
# Stored fingerprints begin with this. It is not the package's version, and must never change.
_SCHEME = "0.1.0"


def fingerprint(config: Config) -> str:
    """A hash of one input's settings as given, and of every file that its run reads."""
    return next(_fingerprints(config))


def _fingerprints(config: Config) -> Iterator[str]:
    """The current fingerprint, then those that earlier versions may have stored. In place of
    "auto", their `deblur` and `denoise` hashed the PSF and the prior that they had chosen."""
    paths = files_read(config, config.input.paths[0])
    stamps = [_stamp(file) for path in paths for file in files_of(path)]
    psfs, priors = [config.blur.psf], [config.priors[0].operator]
    psfs += ["estimate", "widefield", "confocal"] if "auto" in psfs else []
    priors += ["gradient", "learned", "dct"] if "auto" in priors else []
    for psf, prior in product(psfs, priors):
        settings = to_mapping(config.with_values({"blur.psf": psf, "prior.operator": prior}))
        facts = json.dumps((_SCHEME, settings, stamps), sort_keys=True)
        yield hashlib.sha256(facts.encode()).hexdigest()


def finished_summary(config: Config) -> dict[str, Any] | None:
    outputs = Outputs.of(config, config.input.paths[0])
    summary = read_summary(outputs.summary)
    if summary is None or str(summary.get("fingerprint")) not in _fingerprints(config):
        return None
    with suppress(OSError):
        # A file newer than the summary is from a later run that was cut short.
        files = [outputs.result, outputs.log, *[outputs.report] * config.output.report]
        if all(f.stat().st_mtime_ns <= outputs.summary.stat().st_mtime_ns for f in files):
            return summary
    return None


def read_summary(path: Path) -> dict[str, Any] | None:
    """None unless the file is a run's summary."""
    with suppress(OSError, ValueError, RecursionError):
        summary = json.loads(path.read_bytes()) if path.is_file() else None
        if isinstance(summary, dict) and "format_version" in summary:
            names = summary.get("input"), summary.get("output")
            return summary if all(isinstance(name, str) and name for name in names) else None
    return None


def _stamp(path: Path) -> str | None:
    with suppress(OSError):  # The file's reader will say what is wrong.
        digest = hashlib.sha256()
        if path.is_file() and path.stat().st_size <= _MOST_HASHED_BYTES:
            with path.open("rb") as handle:
                return hashlib.file_digest(handle, "sha256").hexdigest()
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            status = file.stat()
            digest.update(ascii((file.name, status.st_size, status.st_mtime_ns)).encode())
        return digest.hexdigest()
    return None
