"""From a TOML file, a run's summary or a mapping, through overrides, to a checked Config."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli
from pydantic import ValidationError

from hqrestore.config.mistakes import describe, refusal
from hqrestore.config.overrides import overridden
from hqrestore.config.paths import BACKSLASH_ADVICE
from hqrestore.config.schema import Config
from hqrestore.config.values import shown
from hqrestore.errors import InputError
from hqrestore.text import decode_text, printable

MAX_CONFIG_BYTES = 4_000_000

# Common mistakes in a line of TOML, each with its hint. The first that matches is shown.
_SYNTAX_HINTS = (
    (r'"[^"]*\\', f"in double quotes a backslash starts an escape, so {BACKSLASH_ADVICE}"),
    (r"[“”„‘’]", 'use straight quotes, ", in place of curly ones'),
    (r"[\u00a0\u200b\u202f\ufeff]", "the line holds an invisible character; type it again"),
    (r"[−–]", "use a plain minus sign, -"),
    (r"^\s*\[prior\]", "for several priors, head each one [[prior]]"),
    (r"^\s*(;|//)", "comments start with #"),
    (r"^\s*\w+\s*:", "write key = value"),
    (r"=\s*-?\d+,\d", "write decimals with a point, and lists in [brackets]"),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "write a digit on both sides of the point, as in 0.5"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in small letters"),
    (r"=\s*(?!true\b|false\b)[A-Za-z~/.*]", 'put text in quotes, as in psf = "gaussian"'),
)


def load_config(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """Read a TOML config, or the `config` of a run's .json summary, and apply KEY=VALUE strings.

    Relative paths start from the file's folder, and those in overrides from the working directory.
    """
    file = Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on "~draft"
    tables = _read_tables(file)
    # A pipe, such as a shell's <(...), has no folder of its own.
    base = file.parent if file.is_file() and file.parent != Path("/dev") else Path()
    return config_from_mapping(tables, base, overrides, str(path))


def with_overrides(config: Config, overrides: Sequence[str]) -> Config:
    """A copy of `config` with KEY=VALUE strings applied, checked afresh."""
    # Not to_mapping: a key that is ignored now may be needed after the change.
    tables = config.model_dump(by_alias=True, exclude_unset=True)
    return config_from_mapping(tables, Path(), overrides)


def config_from_mapping(
    tables: Mapping[str, Any],
    base: Path,
    overrides: Sequence[str] = (),
    source: str = "the config",
    kind: type[Config] = Config,
) -> Config:
    """Override and check tables. Relative paths start from `base`, and errors name `source`."""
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


def _read_tables(path: Path) -> dict[str, Any]:
    name = printable(str(path))
    text = decode_text(_read_bytes(path, name), name)
    try:
        return _from_summary(text, name) if path.suffix.lower() == ".json" else tomli.loads(text)
    except InputError:
        raise
    except tomli.TOMLDecodeError as error:
        raise InputError(f"{name}, {_describe_syntax(error, text)}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} holds a number too long, or tables too deep, to read") from None


def _read_bytes(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the config {name}: {cause}") from None
    if raw.startswith((b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"\x93NUMPY")):
        raise InputError(f"{name} is an image, not a config; `hqrestore init` writes one for it")
    if len(raw) > MAX_CONFIG_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_CONFIG_BYTES // 10**6} MB for a config")
    return raw


def _from_summary(text: str, name: str) -> dict[str, Any]:
    summary = json.loads(text)
    tables = summary.get("config") if isinstance(summary, dict) else None
    if not isinstance(tables, dict):
        raise InputError(f'{name} has no "config": give a run\'s summary, or a config in TOML')
    return tables


def _describe_syntax(error: tomli.TOMLDecodeError, text: str) -> str:
    line = text.split("\n")[error.lineno - 1][:200].rstrip("\r")
    hint = next((f"; {hint}" for sign, hint in _SYNTAX_HINTS if re.search(sign, line)), "")
    cause = printable(error.msg[:200])
    return f"line {error.lineno}: not valid TOML ({cause}){hint}\n  {printable(line.strip())}"
