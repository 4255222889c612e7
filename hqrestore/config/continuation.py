"""The [continuation] table: schedules of alpha and of iteration counts, one entry a stage."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from hqrestore.config.values import Number, Section, each, one_or_list, shown

MAX_STAGES = 1000
_POSITIVE = Number(above=0)


def _read_schedule(value: object) -> tuple[float, ...]:
    if isinstance(value, list | tuple):
        return each(_POSITIVE, value)
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a list or a table {{ start, stop, factor }}, not {shown(value)}")
    if set(value) != {"start", "stop", "factor"}:
        given = shown(", ".join(map(str, value)))
        raise ValueError(f"as a table needs exactly start, stop and factor, not {given}")
    return _geometric(*each(_POSITIVE, (value["start"], value["stop"], value["factor"])))


def _geometric(start: float, stop: float, factor: float) -> tuple[float, ...]:
    """start, start·factor, start·factor², ..., ending on exactly `stop`."""
    if start == stop:
        return (start,)
    if factor == 1 or (factor < 1) != (stop < start):
        side = "below" if stop < start else "above"
        raise ValueError(f"needs a factor {side} 1 to get from {start:g} to {stop:g}")
    # The slack lets a rounded factor, such as 0.3163 for 1/√10, arrive without an extra stage.
    steps = max(1, math.ceil((math.log(stop) - math.log(start)) / math.log(factor) - 0.05))
    if steps >= MAX_STAGES:
        raise ValueError(f"gives {steps + 1} stages and the limit is {MAX_STAGES}; change factor")
    values = (math.exp(math.log(start) + step * math.log(factor)) for step in range(1, steps))
    return (start, *(float(f"{value:.12g}") for value in values), stop)


Schedule = Annotated[tuple[float, ...], BeforeValidator(_read_schedule)]
Counts = Annotated[int | tuple[int, ...], one_or_list(whole=True, at_least=1, at_most=10**9)]


class Continuation(Section):
    prior_alpha: Schedule | None = None
    fidelity_alpha: Schedule | None = None
    iterations: Counts | None = None
    cg_iterations: Counts | None = None

    @property
    def stages(self) -> list[dict[str, Any]]:
        """Each stage's value for each key; None where the config gives none."""
        numbers = range(max(self._lengths().values(), default=1))
        return [{key: v[k] if isinstance(v, tuple) else v for key, v in self} for k in numbers]

    def _lengths(self) -> dict[str, int]:
        return {key: len(value) for key, value in self if isinstance(value, tuple)}

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        lengths = self._lengths()
        found = ", ".join(f"{key} has {length}" for key, length in lengths.items())
        if len(set(lengths.values())) > 1:
            raise ValueError(f"needs one entry a stage in every list, but {found}")
        if max(lengths.values(), default=1) > MAX_STAGES:
            raise ValueError(f"is limited to {MAX_STAGES} stages, but {found}")
        return self
