"""Readers of single values. Each returns the value in its standard form, or raises ValueError."""

import difflib
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

from hqrestore.errors import InputError

Entry = TypeVar("Entry", int, float)

_NUMERAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_BYTES = re.compile(r"([\d.]+) ?(?:([kmgt])(i?))?b?", re.IGNORECASE | re.ASCII)
_WAVELET_ORDERS = {"db": range(1, 39), "sym": range(2, 21), "coif": range(1, 18)}
_AXIS_LETTERS = "TZCYXS"


class Section(BaseModel):
    """One table of a config."""

    # Defaults are validated too, so that a key can say when leaving it out is a mistake.
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, defer_build=True)


def shown(value: object) -> str:
    """A user's value for a message: short, on one line, and spelt as in TOML."""
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
    return text if len(text) <= 80 else text[:77] + "..."


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a misspelling of."""
    matches = difflib.get_close_matches(word[:40].lower(), list(known), n=1, cutoff=0.65)
    return matches[0] if matches else None


def is_word(value: object, word: str) -> bool:
    return isinstance(value, str) and value.strip().lower() == word


@dataclass(frozen=True)
class Number:
    """Reads a finite number within limits, or one of a few words such as "auto"."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    whole: bool = False
    words: tuple[str, ...] = ()

    def __call__(self, value: object) -> float | str:
        for word in self.words:
            if is_word(value, word):
                return word
        number = _as_float(value)
        if not (math.isfinite(number) and self._allows(number)):
            raise ValueError(f"must be {self._wanted()}, not {shown(value)}")
        if self.whole:
            return value if isinstance(value, int) else int(number)
        return number

    def _allows(self, number: float) -> bool:
        return (
            (self.above is None or number > self.above)
            and (self.at_least is None or number >= self.at_least)
            and (self.below is None or number < self.below)
            and (self.at_most is None or number <= self.at_most)
            and (not self.whole or number.is_integer())
        )

    def _wanted(self) -> str:
        limits = {">": self.above, ">=": self.at_least, "<": self.below, "<=": self.at_most}
        span = " and ".join(f"{sign} {end:.12g}" for sign, end in limits.items() if end is not None)
        number = f"a {'whole ' if self.whole else ''}number {span}".rstrip()
        return " or ".join([*map(shown, self.words), number])


def _as_float(value: Any) -> float:
    """NaN if the value is not a number. Text may be one, since `--set` gives ".5" as text."""
    is_other_text = isinstance(value, str) and not _NUMERAL.fullmatch(value.strip())
    if isinstance(value, bool) or is_other_text:
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def each(read: Callable[[Any], Any], values: Iterable[object]) -> tuple[Any, ...]:
    """Read every entry of a list, which must not be empty."""
    entries = []
    for position, value in enumerate(values, start=1):
        try:
            entries.append(read(value))
        except ValueError as error:
            raise ValueError(f"entry {position} {error}") from None
    if not entries:
        raise ValueError("is an empty list; give it a value or leave it out")
    return tuple(entries)


def single(**limits: Any) -> BeforeValidator:
    """One number; the arguments are those of `Number`."""
    return BeforeValidator(Number(**limits).__call__)


def one_or_list(**limits: Any) -> BeforeValidator:
    """One number or word, or a list of numbers; the arguments are those of `Number`."""
    read_one, read_entry = Number(**limits), Number(**{**limits, "words": ()})

    def read(value: object) -> object:
        return each(read_entry, value) if isinstance(value, list | tuple) else read_one(value)

    return BeforeValidator(read)


def choice(names: Mapping[str, tuple[str, ...]]) -> BeforeValidator:
    """One of these names or of their synonyms, in any letter case and with any separator."""
    meanings = {spelling: name for name, others in names.items() for spelling in (name, *others)}
    squeezed = {_squeeze(spelling): name for spelling, name in meanings.items()}

    def read(value: object) -> str:
        if isinstance(value, str) and _squeeze(value) in squeezed:
            return squeezed[_squeeze(value)]
        guess = closest(value, meanings) if isinstance(value, str) else None
        hint = f"; did you mean {shown(meanings[guess])}?" if guess else ""
        raise ValueError(f"must be one of {', '.join(names)}, not {shown(value)}{hint}")

    return BeforeValidator(read)


def _squeeze(name: str) -> str:
    return re.sub(r"[\s_–-]", "", name.lower())


def read_switch(value: object) -> bool:
    if isinstance(value, bool):
        return value
    if is_word(value, "true") or is_word(value, "false"):
        return is_word(value, "true")
    raise ValueError(f"must be true or false, not {shown(value)}")


def read_axes(value: object) -> str:
    axes = value.strip().upper() if isinstance(value, str) else ""
    if not axes or len(set(axes) & set(_AXIS_LETTERS)) != len(axes):
        raise ValueError(
            f'must be different letters out of {_AXIS_LETTERS}, such as "ZYX", not {shown(value)}'
        )
    return axes


def read_box(value: object) -> tuple[int, ...]:
    """[x, y, width, height] in pixels, or those four as text with commas between them."""
    entries = value.split(",") if isinstance(value, str) else value
    if not isinstance(entries, list | tuple) or len(entries) != 4:
        raise ValueError(f"must be four numbers, x, y, width and height, not {shown(value)}")
    box = each(Number(whole=True, at_least=0, at_most=10**9), entries)
    if 0 in box[2:]:
        raise ValueError("must have a width and a height of at least 1, as in [0, 0, 300, 120]")
    return box


def read_wavelet(value: object) -> str:
    """The name of an orthogonal wavelet of PyWavelets, checked without the cost of importing it."""
    name = _squeeze(value) if isinstance(value, str) else ""
    known = (f"{family}{order}" for family, orders in _WAVELET_ORDERS.items() for order in orders)
    if name == "haar" or name in known:
        return name
    families = ", ".join(
        f"{f}{orders[0]} to {f}{orders[-1]}" for f, orders in _WAVELET_ORDERS.items()
    )
    raise ValueError(f"must be an orthogonal wavelet (haar, {families}), not {shown(value)}")


def read_bytes(value: object) -> int:
    """A number of bytes, or a size such as "2 GB" (powers of 1000) or "2 GiB" (of 1024)."""
    size = _as_float(value)
    if isinstance(value, str) and (match := _BYTES.fullmatch(value.strip())):
        numeral, prefix, binary = match.groups()
        power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
        size = _as_float(numeral) * (1024 if binary else 1000) ** power
    # A smaller number was surely meant as gigabytes or megabytes.
    if not 1000 <= size < math.inf:
        raise ValueError(f'must be a size of at least 1 kB, such as "2 GB", not {shown(value)}')
    return int(size)


def per_axis(value: Entry | Sequence[Entry], ndim: int, key: str) -> list[Entry]:
    """A setting that is one number for all spatial axes, or one for each."""
    values = list(value) if isinstance(value, Sequence) else [value] * ndim
    if len(values) != ndim:
        raise InputError(
            f"{key} has {len(values)} values, but the data have {ndim} spatial axes: "
            "give one number, or one for each axis"
        )
    return values
