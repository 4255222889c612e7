"""Logs and summaries: CSV that is safe to open in a spreadsheet, and strict JSON."""

import csv
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hqrestore.files.atomic import atomic_output
from hqrestore.files.source import PathLike
from hqrestore.text import printable

_SIGNED_NUMBER = re.compile(r"[+-](?:[\d.,]+(?:e[+-]?\d+)?|inf)", re.IGNORECASE)


def write_csv(path: PathLike, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table. None becomes an empty cell."""
    with atomic_output(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(plain_cell, header))
        writer.writerows(map(plain_cell, row) for row in rows)


def plain_cell(value: Any) -> str:
    """A cell's text, with an apostrophe before what a spreadsheet would run as a formula."""
    text = "" if value is None else printable(str(value))
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _SIGNED_NUMBER.fullmatch(text) else text


def write_json(path: PathLike, value: Any) -> None:
    text = json.dumps(strict_json(value), indent=2, allow_nan=False)
    with atomic_output(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def strict_json(value: Any) -> Any:
    """`value` in JSON's own types: NaN and infinity become None, paths text, arrays lists."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
