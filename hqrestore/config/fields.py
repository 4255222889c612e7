"""The kinds of value that keys take, and rules that several tables share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo

from hqrestore.config import values
from hqrestore.config.paths import read_path
from hqrestore.config.values import one_or_list, single

MAX_PSF_WIDTH = 4097
MAX_PSF_SIGMA = 512

Switch = Annotated[bool, BeforeValidator(values.read_switch)]
File = Annotated[Path, BeforeValidator(read_path)]
Level = Annotated[float, single()]
Positive = Annotated[float, single(above=0)]
Count = Annotated[int, single(whole=True, at_least=1, at_most=10**9)]
Exponent = Annotated[float, single(above=0, at_most=2)]
AutoLevel = Annotated[Literal["auto", "none"] | float, single(words=("auto", "none"))]
Numbers = float | tuple[float, ...]
Tunable = Annotated[Literal["auto"] | Numbers, one_or_list(at_least=0, words=("auto",))]
Widths = Annotated[Numbers, one_or_list(at_least=0, at_most=MAX_PSF_SIGMA)]
Sizes = Annotated[int | tuple[int, ...], one_or_list(whole=True, at_least=1, at_most=MAX_PSF_WIDTH)]
# For keys that are worked out when left out, "auto" says the same.
OR_AUTO = BeforeValidator(lambda value: None if values.is_word(value, "auto") else value)


def require(value: Any, info: ValidationInfo, chooser: str, own_keys: Mapping[str, Any]) -> Any:
    """Each choice needs the first of its own keys."""
    chosen = info.data.get(chooser, "")
    if value is None and chosen in own_keys and own_keys[chosen][0] == info.field_name:
        raise ValueError(f'is needed with {chooser} = "{chosen}"')
    return value


def path_implies_file(table: Any, chooser: str) -> Any:
    if isinstance(table, Mapping) and table.get("path") is not None:
        return {chooser: "file", **table}
    return table
