"""From a file or a mapping, through overrides, to a checked Config."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hqrestore.config.document import read_document
from hqrestore.config.mistakes import describe, refusal
from hqrestore.config.overrides import overridden
from hqrestore.config.schema import Config
from hqrestore.config.values import shown


def load_config(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """Read a TOML config, or the `config` of a run's .json summary, and apply KEY=VALUE strings.

    Relative paths start from the file's folder, and those in overrides from the working directory.
    """
    file = Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on "~draft"
    tables = read_document(file)
    # A pipe, such as a shell's <(...), has no folder of its own.
    base = file.parent if file.is_file() and file.parent != Path("/dev") else Path()
    return checked(tables, overrides, base, str(path))


def config_from_mapping(
    mapping: Mapping[str, Any], base: Path, kind: type[Config] = Config
) -> Config:
    """Check tables shaped like a config's. Relative paths start from `base`."""
    return checked(mapping, (), base, "the config", kind)


def with_overrides(config: Config, overrides: Sequence[str]) -> Config:
    """A copy of `config` with KEY=VALUE strings applied, checked afresh."""
    # Not to_mapping: a key that is ignored now may be needed after the change.
    tables = config.model_dump(by_alias=True, exclude_unset=True)
    return checked(tables, overrides, Path(), "the config")


def checked(
    tables: Mapping[str, Any],
    overrides: Sequence[str],
    base: Path,
    source: str,
    kind: type[Config] = Config,
) -> Config:
    """The tables with the overrides applied. `source` names them in an error."""
    mistakes = []
    for override in overrides:
        try:
            tables = overridden(tables, override)
        except ValueError as error:
            mistakes.append(f"the setting {shown(override)} {error}")
    try:
        config = kind.model_validate({"input": {}, **tables}, context=base)
    except ValidationError as error:
        priors = tables.get("prior")
        mistakes += describe(error, isinstance(priors, list | tuple) and len(priors) > 1)
    if mistakes:
        raise refusal(mistakes, f"{source} with its overrides" if overrides else source)
    return config
