"""`--set KEY=VALUE`: changes to a config's tables before they are checked."""

from collections.abc import Mapping
from typing import Any

import tomli

from hqrestore.config.paths import CommandLineText
from hqrestore.config.schema import SECTIONS
from hqrestore.config.values import shown

# Pairs of keys that give the same quantity. Setting one removes the other.
_RIVALS = {
    "blur": ({"sigma", "fwhm"}, {"centre", "center"}),
    "noise": ({"sigma", "snr_db"},),
}


def overridden(tables: Mapping[str, Any], override: str) -> dict[str, Any]:
    """A copy of `tables` with one KEY=VALUE applied. Raises ValueError if it is malformed."""
    key, _, text = (part.strip() for part in override.partition("="))
    section, *keys = key.split(".")
    if not (section and all(keys) and text) or len(keys) > 3:
        raise ValueError("must have the form TABLE.KEY=VALUE, such as prior.beta=0.1")
    value = _parse(text)
    if section == "prior" and keys:
        return {**tables, "prior": _set_in_priors(tables.get("prior", {}), keys, value)}
    table = tables.get(section)
    for rivals in _RIVALS.get(section, ()):
        if keys and keys[0] in rivals and isinstance(table, Mapping):
            table = {name: old for name, old in table.items() if name not in rivals}
    if not keys and section in SECTIONS and not isinstance(value, dict | list):
        raise ValueError(f"must name a key of the table, as {section}.KEY=VALUE")
    return {**tables, section: _set(table, keys, value)}


def _set_in_priors(given: object, keys: list[str], value: object) -> list[object]:
    priors = list(given) if isinstance(given, list | tuple) else [given]
    index = 0
    if keys[0].isdecimal():
        index, keys = int(keys[0]), keys[1:]
    if index > len(priors):
        raise ValueError(f"skips a prior: they count from 0, so the next is prior.{len(priors)}")
    if index == len(priors):
        priors.append({})
    priors[index] = _set(priors[index], keys, value)
    return priors


def _set(table: object, keys: list[str], value: object) -> object:
    if not keys:
        return value
    if table is None:
        table = {}
    if not isinstance(table, Mapping):
        raise ValueError(f"sets {keys[0]} in what is not a table, but {shown(table)}")
    return {**table, keys[0]: _set(table.get(keys[0]), keys[1:], value)}


def _parse(text: str) -> object:
    """The TOML value that `text` spells, or else the text itself."""
    try:
        # In brackets, so that a file called 1#2.png is not the number 1 and a comment.
        [[value]] = tomli.loads(f"value = [{text}]").values()
        return _marked(value)
    except (ValueError, RecursionError):
        return CommandLineText(text)


def _marked(value: object) -> object:
    """The value with all its text marked as coming from the command line."""
    if isinstance(value, list):
        return [_marked(entry) for entry in value]
    if isinstance(value, dict):
        return {key: _marked(entry) for key, entry in value.items()}
    return CommandLineText(value) if isinstance(value, str) else value
