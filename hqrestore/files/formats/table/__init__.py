"""Signals, PSFs and matrices as CSV or text, written back the way they came."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import atomic_output
from hqrestore.files.formats.table import columns
from hqrestore.files.formats.table.cells import (
    Cells,
    find_decimal_mark,
    is_date_or_time,
    parse_number,
    split_cells,
    with_rows_on_one_line,
)
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata, TableLayout
from hqrestore.files.records import plain_cell
from hqrestore.files.source import Source, file_size
from hqrestore.text import Detail, decode_text

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def read(source: Source) -> Image:
    """Columns are signals ("X" or "CX"), unless `axes` names the table's rows and columns."""
    handle, axes = source.handle, source.axes
    if file_size(handle) > limits.MAX_TEXT_BYTES:
        raise InputError(f"is above the limit of {limits.MAX_TEXT_BYTES:,} bytes; save it as .npy")
    text = with_rows_on_one_line(decode_text(handle.read(), "its content"))
    text, remarks = columns.without_remarks(text)
    cells = split_cells(text)
    values, decimal, dates = _numbers(cells)
    as_signals = not axes or axes.upper() in ("X", "CX")
    if as_signals:
        columns.check_filled(cells, values, dates, bool(remarks))
    layout = TableLayout(
        suffix=source.path.suffix.lower(),
        delimiter=cells.delimiter,
        decimal=decimal,
        preamble=tuple(tuple(row.cells) for row in cells.preamble),
        one_row=len(values) == 1,
    )
    notices = _skipped_lines(cells)
    if remarks:
        notices.append(f"ignored the text in column {', '.join(map(str, remarks))}")
    spacing = {}
    column = dates if dates is not None else columns.time_column(cells, values, as_signals)
    if column is not None:
        times, values = values[:, column], np.delete(values, column, axis=1)
        if not values.size:
            raise InputError("has a time column but no values beside it")
        written = tuple(row.cells[column] for row in cells.rows)
        layout = replace(layout, times=written, time_column=column, one_row=False)
        notices.append(Detail(f"took column {column + 1} as time; it is carried through unchanged"))
        if step := columns.even_step(times):
            spacing["X"] = step
        elif dates is None and len(times) > 1:
            notices.append("the times are not evenly spaced, but the samples are treated as if so")
    if as_signals:
        values = values.ravel() if layout.one_row or values.shape[1] == 1 else values.T
        if values.ndim == 2 and not axes and not cells.preamble:
            notices.append(
                f'took {len(values)} columns as signals; for an image set input.axes = "YX"'
            )
        axes = "CX"[-values.ndim :] if not axes or values.ndim == 1 else axes
    return Image.from_stored(
        np.ascontiguousarray(values),
        axes,
        spacing=spacing if as_signals else {},
        notices=tuple(notices),
        metadata=Metadata(table=layout),
    )


def write(path: Path, image: Image) -> None:
    layout, suffix = image.metadata.table, path.suffix.lower()
    if suffix != layout.suffix:
        layout = replace(layout, delimiter=_DELIMITERS.get(suffix, " "), decimal=".")
    values = image.stored()
    if values.ndim == 1:
        values = values[np.newaxis] if layout.one_row else values[:, np.newaxis]
    elif image.axes == "CX":
        values = values.T
    times = layout.times if len(layout.times) == len(values) else ()
    if layout.decimal != image.metadata.table.decimal:
        times = tuple(
            t if is_date_or_time(t) else t.replace(".", "").replace(",", ".") for t in times
        )
    if layout.decimal == "," and values.shape[1] == 1 and not times:
        layout = replace(layout, delimiter=",")  # quotes "1,5", which would look like two columns
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    is_ascii = all(cell.isascii() for row in layout.preamble for cell in row)
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with atomic_output(path) as file, file.open("w", encoding=encoding, newline="") as handle:
        writer = csv.writer(handle, delimiter=layout.delimiter, lineterminator="\n")
        for names in layout.preamble:
            if layout.delimiter == " " and not names[0]:  # spaces cannot show an empty cell
                names = ("index", *names[1:])
            writer.writerow(map(plain_cell, names))
        for at, row in enumerate(values):
            cells = [str(value).replace(".", layout.decimal) for value in row]
            if times:
                cells.insert(layout.time_column, plain_cell(times[at]))
            writer.writerow(cells)


def _numbers(cells: Cells) -> tuple[Array, str, int | None]:
    """The table's values, its decimal mark, and which column holds dates or clock times."""
    first = cells.rows[0].cells
    dates = next((at for at, cell in enumerate(first) if is_date_or_time(cell)), None)
    for line, row in cells.rows:
        if dates is not None and not is_date_or_time(row[dates]):
            raise InputError(f"line {line} has no date or time like {first[dates]}; remove it")
    numeric = [at for at in range(len(first)) if at != dates]
    texts = [row.cells[at] for row in cells.rows for at in numeric]
    decimal = find_decimal_mark(texts, cells.delimiter)
    values = np.full((len(cells.rows), len(first)), np.nan)
    values[:, numeric] = [
        [parse_number(row.cells[at], decimal, row.line) for at in numeric] for row in cells.rows
    ]
    return values, decimal, dates


def _skipped_lines(cells: Cells) -> list[str]:
    """Notices of lines that were passed over but might have been samples."""
    notices = []
    if cells.preamble and any(re.match(r"[+-]?\d", cell) for cell in cells.preamble[-1].cells):
        notices.append(f"took line {cells.preamble[-1].line} as a header")
    gaps = np.diff([row.line for row in cells.rows])
    if len(cells.rows[0].cells) == 1 and len(set(gaps)) > 1:
        notices.append("skipped the blank lines between values; write NaN for a missing sample")
    return notices
