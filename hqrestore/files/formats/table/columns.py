"""What a table's columns are: time, values, or remarks, which are left out."""

import csv
import io
import re
from itertools import zip_longest

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files.formats.table.cells import (
    SAMPLED_LINES,
    Cells,
    is_comment,
    is_missing,
    is_value,
    split_line,
)

_TIME_NAME = re.compile(
    r"(?:t|time|timestamp|date|datetime|zeit|temps|tiempo|seconds?|index|wavelength|wavenumber)"
    r"(?:[ _]*[(\[/].*|[ _](?:[mµun]?s|sec|min|h|nm))?",
    re.IGNORECASE,
)
_REMARK_NAME = re.compile(r"note|remark|comment|flag|label|event|marker|bemerkung", re.IGNORECASE)
_MEASURE = re.compile(r"\W*+\d(?:[eE][+-]?\d|[\d\W])*+\S{0,8}")  # Numbers, and one unit.
_UNEVEN = 0.1  # Steps may differ from their mean by this share, as printed times are rounded.


def time_column(cells: Cells, values: Array, as_signals: bool) -> int | None:
    """A column named like time, or beside signals a first column that only rises or falls."""
    rows, columns = values.shape
    if columns < 2:
        return None
    for row in reversed(cells.preamble):
        names = [name.lstrip("#%/ ") for name in row.cells if name not in ("#", "%", "//")]
        if len(names) >= columns and not any(names[columns:]):
            for at, name in enumerate(names[:columns]):
                if _TIME_NAME.fullmatch(name):
                    return at
            if not names[0] and np.array_equal(values[:, 0], np.arange(rows)):
                return 0  # the index that pandas writes
    with np.errstate(all="ignore"):
        steps = np.diff(values[:, 0])
    return 0 if as_signals and rows > 2 and ((steps > 0).all() or (steps < 0).all()) else None


def even_step(times: Array) -> float | None:
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        step = steps.mean() if steps.size else np.nan
        is_even = np.isfinite(step) and (np.abs(steps - step) <= _UNEVEN * abs(step)).all()
    return abs(float(step)) if is_even else None


def check_filled(cells: Cells, values: Array, dates: int | None, had_remarks: bool) -> None:
    """Refuse a column of values that is empty: the times beside it would pass for the signal."""
    width = values.shape[1]
    names = cells.preamble[-1].cells if cells.preamble else []
    if cells.delimiter == " ":  # Names may hold spaces, so only another separator counts.
        names = re.split("[,;]", " ".join(names))
    empty = [at for at in range(width) if at != dates and np.isnan(values[:, at]).all()]
    is_timed = any(map(_TIME_NAME.fullmatch, names[:1]))
    if cells.has_empty_end or is_timed:
        beyond = range(width, len(names))
        empty += [at for at in beyond if names[at] and not _REMARK_NAME.match(names[at])]
    if empty and len(values) > 1:
        name = f' ("{names[empty[0]]}")' if empty[0] < len(names) else ""
        raise InputError(f"column {empty[0] + 1}{name} holds no number; fill it or remove it")
    is_last_one_left = width == 1 and (cells.has_empty_end or had_remarks)
    if is_last_one_left and (is_timed or (len(values) > 2 and even_step(values[:, 0]))):
        raise InputError("has a time column but no numbers beside it")


def without_remarks(text: str) -> tuple[str, list[int]]:
    """The text without its columns of words, line for line, and their numbers from 1."""
    lines = text.split("\n")
    filled = [at for at, line in enumerate(lines) if line.strip(" \t,;|") and not is_comment(line)]
    ways = []
    for delimiter in ";|\t, ":
        sample = [split_line(lines[at], delimiter) for at in filled[-SAMPLED_LINES:]]
        if 2 * sum(len(row) > 1 for row in sample) > len(sample):
            ways.append((delimiter, _numeric_columns(sample)))
    # A remark may hold numbers and any separator, but cannot make the first column a number.
    ways = sorted((way for way in ways if way[1]), key=lambda way: way[1][0] > 0)
    if not ways:
        return text, []
    delimiter, numeric = ways[0]
    rows = {at: split_line(lines[at], delimiter) for at in filled}
    body = [at for at, row in rows.items() if _has_values(row, numeric)]
    columns = list(zip_longest(*(rows[at] for at in body), fillvalue=""))
    remarks = [at for at, cells in enumerate(columns) if at not in numeric and _are_remarks(cells)]
    if delimiter == " " and remarks:
        # Between spaces, words might belong to a title or a date, unless most rows end in them.
        first = remarks[0]
        full = {at for at, cells in enumerate(columns) if 2 * sum(map(bool, cells)) > len(body)}
        is_sure = first in full and all(at < first for at in full.intersection(numeric))
        remarks = list(range(first, len(columns))) if is_sure else []
    if not remarks:
        return text, []
    header = [at for at in filled if at < body[0]][-1:]
    for at in *header, *(at for at in filled if at >= body[0]):
        line = io.StringIO()
        kept = [cell for column, cell in enumerate(rows[at]) if column not in remarks]
        if at >= body[0] or len(rows[at]) > min(remarks):
            csv.writer(line, delimiter=delimiter, lineterminator="").writerow(kept)
            lines[at] = line.getvalue()
    return "\n".join(lines), [column + 1 for column in remarks]


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    columns = zip_longest(*rows, fillvalue="")
    counts = [
        (sum(map(is_value, cells)), sum(not is_missing(c) for c in cells)) for cells in columns
    ]
    return [at for at, (values, filled) in enumerate(counts) if values and 2 * values >= filled]


def _has_values(row: list[str], numeric: list[int]) -> bool:
    cells = [row[at] for at in numeric if at < len(row)]
    return any(map(is_value, cells)) and all(is_value(c) or is_missing(c) for c in cells)


def _is_word(cell: str) -> bool:
    """Cells like "1.5 V", "<0.1" and "2 ± 1 mm" are values, to be refused rather than lost."""
    return not (is_missing(cell) or is_value(cell) or _MEASURE.fullmatch(cell))


def _are_remarks(cells: tuple[str, ...]) -> bool:
    return 2 * sum(map(_is_word, cells)) > sum(not is_missing(cell) for cell in cells)
