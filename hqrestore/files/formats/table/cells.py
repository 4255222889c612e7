"""Splitting text into numbered rows of cells, and finding how its numbers are written."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from hqrestore.errors import InputError

_COMMENT_MARKS = ("#", "%", "//")
_SHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!")
_MISSING = frozenset(("", "na", "n/a", "nan", "-nan", "null", "-", "--", "?", *_SHEET_ERRORS))
_NUMBER_LIKE = re.compile(r"[+-]?(?:[.,]?\d[\d.,' ]*+(?:[ed][+-]?\d+)?|inf|infinity)", re.I)
_DATE_OR_TIME = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[T ].*)?|\d{4}-\d\d|\d+:\d\d.*"
    r"|\d{1,2}[- ][A-Za-z]{3,9}\.?[- ]\d{2,4}.*|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}.*"
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}' ]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_CELL = re.compile(r'(?<![^,;|\t\n])(?:"[^"]*+")++(?![^,;|\t\n])')
_ONE_COMMA_NUMBER = re.compile(r"([+-]?\d+)(?:,(\d+(?:e[+-]?\d+)?))?|[+-]?\d+e[+-]?\d+|nan", re.I)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f", " ") | {"−": "-", "’": "'", "\u200b": "", "\ufeff": ""}
)
SAMPLED_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Cells:
    """The lines above the data, and the data as rows of equal length."""

    preamble: list[Row]
    rows: list[Row]
    delimiter: str
    has_empty_end: bool  # Every row ends in an empty cell, which `rows` lack.


def with_rows_on_one_line(text: str) -> str:
    """A spreadsheet quotes a cell that holds line breaks. They are moved to the end of its row, so
    that later rows keep their line numbers."""
    marked = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text)
    return "\n".join(row.replace("\0", " ") + "\n" * row.count("\0") for row in marked.split("\n"))


def split_cells(text: str) -> Cells:
    numbered = enumerate(text.translate(_TYPOGRAPHY).split("\n"), 1)
    lines = [(number, line.strip(" ")) for number, line in numbered if line.strip(" \t,;|")]
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0][1], re.IGNORECASE)):
        delimiter, lines = stated[1], lines[1:]
    else:
        delimiter = _find_delimiter([line for _, line in lines])
    preamble: list[Row] = []
    rows: list[Row] = []
    for number, line in lines:
        row = Row(number, split_line(line, delimiter))
        if not rows and (is_comment(line) or not _is_data(row.cells)):
            preamble.append(row)
        elif not is_comment(line) and (any(row.cells) or len(row.cells) == 1):
            rows.append(row)
    if not rows:
        last = f'; line {lines[-1][0]} is "{lines[-1][1][:60]}"' if lines else ""
        raise InputError(f"has no row of numbers only{last}; remove units and words")
    if preamble and _is_damaged_data(preamble[-1].cells, len(rows[0].cells)):
        rows.insert(0, preamble.pop())  # so that its bad cell is named, not skipped as a title
    has_empty_end = all(len(row.cells) > 1 and not row.cells[-1] for row in rows)
    return Cells(preamble, _rectangular(rows), delimiter, has_empty_end)


def _is_damaged_data(cells: list[str], width: int) -> bool:
    """Whether the line above the data looks more like "1.5,oops" or "ca 1.5,2" than a header."""
    cells = [" ".join(cells)] if width == 1 else cells
    if len(cells) != width or is_comment(cells[0]) or (is_date_or_time(cells[0]) and width == 1):
        return False
    if re.fullmatch(r"\w* ?[<>~]?[+-]?\d*[.,]\d+ ?\w*", cells[0]):
        return all(map(_NUMBER_LIKE.fullmatch, cells[1:])) or cells[0][0].isdigit()
    has_digits_but_no_word = re.fullmatch(r"\W*+\d[\W\deE]*", cells[0])
    return bool(has_digits_but_no_word) or is_date_or_time(cells[0])


def is_date_or_time(cell: str) -> bool:
    return bool(_DATE_OR_TIME.fullmatch(cell))


def is_value(cell: str) -> bool:
    cell = cell.translate(_TYPOGRAPHY)
    return bool(_NUMBER_LIKE.fullmatch(cell)) or is_date_or_time(cell)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_comment(line: str) -> bool:
    return line.startswith(_COMMENT_MARKS) and not line.lower().startswith(_SHEET_ERRORS)


def _is_data(cells: list[str]) -> bool:
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
        return False  # the header that pandas gives unnamed columns
    if len(cells) == 1 and is_date_or_time(cells[0]):
        return False  # a title
    numbers = [is_value(cell) for cell in cells]
    others = [cell.lower() for cell, number in zip(cells, numbers, strict=True) if not number]
    return _MISSING.issuperset(others) and (any(numbers) or not {"", "-", "--"} & set(others))


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _find_delimiter(lines: list[str]) -> str:
    """Judge by the lines of numbers alone: a title may hold any punctuation."""
    is_data = [
        not is_comment(line) and _is_data(re.split(r'[\s,;|"]+', line.strip(' \t,;|"')))
        for line in lines[:SAMPLED_LINES]
    ]
    start = is_data.index(True) if True in is_data else max(len(is_data) - SAMPLED_LINES // 2, 0)
    data = [line for line in lines[start:] if not is_comment(line)]
    sample = [_QUOTED.sub("0", line) for line in data[-SAMPLED_LINES:]]
    for delimiter in ";|":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    if 2 * sum(bool(re.search(r"(?<![,\t])\t(?!$)", line)) for line in sample) > len(sample):
        return "\t"
    if not any("," in line for line in sample):
        return " "
    if all(map(_ONE_COMMA_NUMBER.fullmatch, data)):
        return _comma_or_decimal(data, lines[start - 1] if start else None)
    words = [word for line in sample for word in line.split()]
    return " " if len(words) > len(sample) and all(map(_ONE_COMMA_NUMBER.fullmatch, words)) else ","


def _comma_or_decimal(data: list[str], heading: str | None) -> str:
    """Lines like "1,5" are either two columns of integers or one with a decimal comma."""
    if heading and len(split_line(heading, ",")) == 2 and all("," in line for line in data):
        return ","
    if heading and re.fullmatch(r"\w+(?: ?[(\[][^,]*[)\]])?", heading):
        return ";"  # the name of one column, perhaps with its unit
    if any("," not in line or re.search(r"^-0,|,0\d", line) for line in data):
        return ";"
    counts = [int(line.partition(",")[0]) for line in data]
    if len(counts) > 3 and counts == list(range(counts[0], counts[0] + len(counts))):
        return ","  # a column of sample numbers
    raise InputError(
        f'"{data[0]}" could be two columns or a number with a decimal comma; add a first line '
        '"sep=," for two columns, or "sep=;" for decimal commas'
    )


def _rectangular(rows: list[Row]) -> list[Row]:
    """Drop the empty cells that trailing separators leave, and refuse ragged rows."""
    width = max(max((at + 1 for at, c in enumerate(r.cells) if c), default=1) for r in rows)
    usual = Counter(min(len(row.cells), width) for row in rows).most_common(1)[0][0]
    for row in rows:
        del row.cells[width:]
        if len(row.cells) != usual:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cell(s) where the others have {usual}; "
                "mend or remove that line"
            )
    return rows


def find_decimal_mark(cells: list[str], delimiter: str) -> str:
    """A mark that cannot be separating thousands is the decimal one."""
    for mark, other in (",.", ".,"):
        marked = (cell for cell in cells if mark in cell and _NUMBER_LIKE.fullmatch(cell))
        if any(c.rfind(mark) > c.rfind(other) and not _GROUPED[mark].fullmatch(c) for c in marked):
            return mark
    doubtful = next((cell for cell in cells if _GROUPED[","].fullmatch(cell) and "," in cell), None)
    if doubtful is None:
        return "."
    if delimiter == ";":  # spreadsheets use semicolons because the comma is taken
        return ","
    raise InputError(
        f'the comma in "{doubtful}" could mark decimals or thousands; save the numbers with a '
        "decimal point and no thousands separator"
    )


def parse_number(cell: str, decimal: str, line: int) -> float:
    """A cell's value. An empty or "NA" cell is NaN."""
    thousands = "," if decimal == "." else "."
    text = cell
    if thousands in text or " " in text or "'" in text:
        is_grouped = _GROUPED[thousands].fullmatch(text)
        text = re.sub(f"[{thousands}' ]", "", text) if is_grouped else "mixed marks"
    try:
        if "_" not in text:  # float() would accept 1_0
            return float(text.replace(",", ".").replace("D", "e").replace("d", "e"))
    except ValueError:
        if cell.lower() in _MISSING:
            return math.nan
    like = "1.5" if decimal == "." else "1,5"
    raise InputError(f'line {line}: "{cell[:40]}" is not a number like {like}; mend or remove it')
