"""What a table's columns are: time, or values."""

import re

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files.formats.table.cells import Cells

_TIME_NAME = re.compile(
    r"(?:t|time|timestamp|date|datetime|zeit|temps|tiempo|seconds?|index|wavelength|wavenumber)"
    r"(?:[ _]*[(\[/].*|[ _](?:[mµun]?s|sec|min|h|nm))?",
    re.IGNORECASE,
)
_REMARK_NAME = re.compile(r"note|remark|comment|flag|label|event|marker|bemerkung", re.IGNORECASE)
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
    is_left_alone = width == 1 and (cells.has_empty_end or had_remarks)
    if is_left_alone and (is_timed or (len(values) > 2 and even_step(values[:, 0]))):
        raise InputError("has a time column but no numbers beside it")
