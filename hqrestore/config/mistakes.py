"""Pydantic's errors as sentences that name the key, the cause and the remedy."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from hqrestore.config.schema import SECTIONS, keys_of
from hqrestore.config.values import closest, shown
from hqrestore.errors import InputError
from hqrestore.text import printable

MAX_LISTED = 50
# What the literature and other tools call our keys: too far in spelling to be guessed.
_OTHER_NAMES = {
    "lambda": "beta",
    "weight": "beta",
    "delta": "alpha",
    "q": "p",
    "file": "path",
    "kernel": "psf",
    "wavelet": "name",
    "method": "form",
    "tol": "tolerance",
    "snr": "snr_db",
    "min": "lower",
    "max": "upper",
    "regularizer": "prior",
    "regularization": "prior",
}


def refusal(mistakes: list[str], source: str) -> InputError:
    """One error that lists all of a config's mistakes."""
    lines = [printable(mistake) for mistake in mistakes[:MAX_LISTED]]
    if len(mistakes) == 1:
        return InputError(f"{printable(source)}: {lines[0]}")
    if len(mistakes) > MAX_LISTED:
        lines.append(f"and {len(mistakes) - MAX_LISTED} more")
    return InputError("\n  ".join([f"{printable(source)} has {len(mistakes)} mistakes:", *lines]))


def describe(error: ValidationError, several_priors: bool) -> list[str]:
    sentences: list[str] = []
    for finding in error.errors(include_url=False):
        place = [part for part in finding["loc"] if several_priors or not isinstance(part, int)]
        key = ".".join(str(part)[:80] for part in place)
        # Suggestions are slow, and only the first mistakes are shown.
        cause = _cause(finding) if len(sentences) < MAX_LISTED else ""
        sentences.append(f"{key} {cause}")
    return sentences


def _cause(finding: Mapping[str, Any]) -> str:
    place = finding["loc"]
    match finding["type"]:
        case "value_error":
            return str(finding["ctx"]["error"])
        case "missing":
            return 'is missing: name the file to restore, as path = "photo.png" under [input]'
        case "extra_forbidden":
            return _unknown(place[-1], place[0] if len(place) > 1 else None)
        case "model_type":
            return f"must be one table, headed [{place[0]}], not {shown(finding['input'])}"
    return f"is not valid: {finding['msg']}"


def _unknown(key: str, section: str | None) -> str:
    if (section, key) == ("blur", "center"):
        return "and centre are the same key; keep one"
    kind, known = ("key", keys_of(section)) if section else ("table", list(SECTIONS))
    meant = _OTHER_NAMES.get(key.lower(), key.lower())
    homes = [f"[{name}]" for name in SECTIONS if meant in keys_of(name)]
    if meant not in known and homes:
        return f"is in the wrong place; {meant} belongs under {' or '.join(homes)}"
    if guess := closest(meant, known):
        return f"is not a known {kind}; did you mean {guess}?"
    return f"is not a known {kind}; the {kind}s are {', '.join(known)}"
