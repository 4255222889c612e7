"""Keys whose value is a small table of numbers, written as a list of rows."""

from collections.abc import Callable
from typing import Any

from pydantic import BeforeValidator

from hqrestore.config.values import Number, each, is_word, shown
from hqrestore.errors import InputError

Table = tuple[tuple[float, ...], ...]


def is_table(value: Any) -> bool:
    """Whether this is one table, and not a list with an entry for each plane."""
    return _is_list(value) and all(_is_list(row) and not any(map(_is_list, row)) for row in value)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def table_per_plane(
    wanted: str, is_valid: Callable[[Table], bool], number: Number | None = None
) -> BeforeValidator:
    """Reads "auto", "none", a table, or a list with a table or "none" for each plane.

    `wanted` describes a valid table. With `number`, a number may stand in a table's place.
    """

    def read_one(value: Any) -> Any:
        if is_word(value, "none"):
            return "none"
        if number is not None and not _is_list(value):
            return number(value)
        if not is_table(value):
            raise ValueError(f"must be {wanted}, not {shown(value)}")
        table = each(lambda row: each(Number(), row), value)
        if not is_valid(table):
            raise ValueError(f"must be {wanted}")
        return table

    def read(value: Any) -> Any:
        if value is None or is_word(value, "auto"):
            return value and "auto"
        is_one_row = number is None and _is_list(value) and not any(map(_is_entry, value))
        if _is_list(value) and not is_table(value) and not is_one_row:
            return each(read_one, value)
        return read_one(value)

    return BeforeValidator(read)


def _is_entry(value: object) -> bool:
    return _is_list(value) or is_word(value, "none")


def of_plane(table: Any, name: str, key: str, number: int, planes: int) -> Any:
    """A setting that is one value for all planes, or a list with one for each. None for "auto"."""
    value = getattr(table, key)
    if not isinstance(value, tuple) or is_table(value):
        return None if value == "auto" else value
    if len(value) not in (1, planes):
        raise InputError(
            f"{name}.{key} has {len(value)} values, but the input has {planes} plane(s) to "
            "restore: give one value, or one for each time point and channel"
        )
    return value[number % len(value)]
