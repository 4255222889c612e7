"""Continuation: narrow or non-convex potentials are approached from wide ones."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hqrestore.stage import Stage
from hqrestore.tuning.constants import CONVEX_PACE, FIDELITY_LEAD, NON_CONVEX_PACE


def schedule(last: Stage, moving: Sequence[bool], contrast: float) -> list[Stage]:
    """Stages that end in `last`. `moving` marks the potentials to narrow, the data term's first.

    The solver's progress ends each stage, so a hard problem gets more iterations.
    """
    finals = [penalty.potential for penalty in (last.fidelity, *last.priors)]
    pace = CONVEX_PACE if all(final.convex for final in finals) else NON_CONVEX_PACE
    starts = [pace.start * contrast / FIDELITY_LEAD] + [pace.start * contrast] * len(last.priors)
    spans = [
        max(start / final.width, 1) if moves else 1
        for start, final, moves in zip(starts, finals, moving, strict=True)
    ]
    stages, count = [], math.ceil(math.log(max(spans), pace.ratio) - 0.2)
    for left in range(count, 0, -1):
        widths = {k: finals[k].width * s ** (left / count) for k, s in enumerate(spans) if s > 1}
        priors = [p.of_width(widths[k]) if k in widths else p for k, p in enumerate(last.priors, 1)]
        fidelity = last.fidelity.of_width(widths[0]) if 0 in widths else last.fidelity
        change = pace.settled * max(widths.values()) / contrast
        stage = replace(last, priors=tuple(priors), fidelity=fidelity)
        stages.append(replace(stage, iterations=pace.most_iterations, change=change))
    return [*stages, last]
