"""Continuation: narrow or non-convex potentials are approached from wide ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hqrestore.core.potentials import Potential
from hqrestore.model import Model
from hqrestore.tuning.request import Step


class _Pace(NamedTuple):
    start: float  # The priors' first width, as a share of the picture's contrast.
    ratio: float  # The most by which a width shrinks from one step to the next.
    settled: float  # A step ends when x moves by this share of its width, against its spread.
    most_iterations: int


# A convex schedule only saves time. A non-convex one that hurries ends in a poor local minimum.
_CONVEX, _NOT_CONVEX = _Pace(0.03, 4, 1, 100), _Pace(0.1, 2, 0.015, 600)
_FIDELITY_LEAD = 3  # Residuals are smaller than differences, so the data term starts narrower.


def schedule(model: Model, moving: Sequence[bool], contrast: float) -> tuple[Step, ...]:
    """Steps that end in `model`. `moving` marks the potentials to narrow, the data term's first.

    The solver's progress ends each step, so a hard problem gets more iterations.
    """
    finals = [model.fidelity, *(prior.potential for prior in model.priors)]
    pace = _CONVEX if all(potential.convex for potential in finals) else _NOT_CONVEX
    starts = [pace.start * contrast / _FIDELITY_LEAD] + [pace.start * contrast] * len(model.priors)
    spans = [
        max(start / final.width, 1) if moves else 1
        for start, final, moves in zip(starts, finals, moving, strict=True)
    ]
    count = math.ceil(math.log(max(spans), pace.ratio) - 0.2)
    steps = []
    for left in range(count, 0, -1):
        wider = [
            Potential.of_width(final.name, final.width * span ** (left / count), final.p)
            if span > 1
            else final
            for final, span in zip(finals, spans, strict=True)
        ]
        widest = max(p.width for p, span in zip(wider, spans, strict=True) if span > 1)
        priors = tuple(
            replace(a, potential=b) for a, b in zip(model.priors, wider[1:], strict=True)
        )
        staged = replace(model, fidelity=wider[0], priors=priors)
        steps.append(Step(staged, pace.most_iterations, change=pace.settled * widest / contrast))
    return (*steps, Step(model))
