"""The kinds of value that keys take, and rules that several tables share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

import pydantic
from pydantic import BeforeValidator, GetPydanticSchema, ValidationInfo

from hqrestore.config import values
from hqrestore.config.paths import read_path
from hqrestore.config.values import single

# Other names for a choice. They are accepted by every key that offers that choice.
_SYNONYMS = {
    "gaussian": ("gauss",),
    "disk": ("disc", "defocus"),
    "points": ("beads", "stars"),
    "reflect": ("neumann", "symmetric"),
    "periodic": ("circular", "wrap"),
    "zero": ("dirichlet", "zeros"),
    "salt-pepper": ("salt-and-pepper",),
    "random-impulse": ("random-valued",),
    "poisson": ("photon",),
    "hyperbolic": ("charbonnier",),
    "square": ("quadratic",),
    "cauchy": ("lorentzian",),
    "multiplicative": ("gr", "geman-reynolds"),
    "additive": ("gy", "geman-yang"),
    "memory-gradient": ("3mg",),
    "float32": ("single",),
    "float64": ("double",),
}

Switch = Annotated[bool, BeforeValidator(values.read_switch)]
File = Annotated[Path, BeforeValidator(read_path)]
Box = Annotated[tuple[int, int, int, int], BeforeValidator(values.read_box)]
Level = Annotated[float, single()]
Positive = Annotated[float, single(above=0)]
AutoLevel = Annotated[Literal["auto", "none"] | float, single(words=("auto", "none"))]
Numbers = float | tuple[float, ...]
Kind = TypeVar("Kind")
# For keys that are worked out when left out, "auto" means the same as leaving them out.
OrAuto = Annotated[Kind | None, BeforeValidator(lambda v: None if values.is_word(v, "auto") else v)]


def _choice_schema(names: Any, handler: Any) -> Any:
    reader = values.choice({name: _SYNONYMS.get(name, ()) for name in get_args(names)})
    return handler(Annotated[names, reader])


# `OneOf[Literal[...]]` also accepts synonyms, and suggests a name for a misspelt one.
OneOf = Annotated[Kind, GetPydanticSchema(_choice_schema)]


def first_key_required(chooser: str, own_keys: Mapping[str, tuple[str, ...]]) -> Any:
    """A validator for a table in which each value of `chooser` needs the first of its own keys."""

    def check(value: Any, info: ValidationInfo) -> Any:
        chosen = info.data.get(chooser, "")
        if value is None and chosen in own_keys and own_keys[chosen][0] == info.field_name:
            raise ValueError(f'is needed with {chooser} = "{chosen}"')
        return value

    return pydantic.field_validator(*{keys[0] for keys in own_keys.values()})(check)


def path_implies_file(chooser: str) -> Any:
    """A validator for a table in which `chooser` defaults to "file" if a path is given."""

    def complete(table: Any) -> Any:
        if isinstance(table, Mapping) and table.get("path") is not None:
            return {chooser: "file", **table}
        return table

    return pydantic.model_validator(mode="before")(complete)
