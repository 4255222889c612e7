"""Data terms that are not a potential of the residual t = prediction − datum, a sample at a time.

Like `weigh_values`, each kernel sets the curvatures w and the derivative, and sums the cost and w.
With `newton`, w is the second derivative; otherwise it is that of a majorant.
"""

import math

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.vectors import BLOCK

# −log λ lies under its tangent parabola of curvature 1/(0.8 λ)² until λ has halved.
_MAJORANT_SHARE = 0.8


@kernel
def weigh_one_sided(
    start: int,
    stop: int,
    clipped: Array,
    newton: bool,
    beta: float,
    t: Array,
    given: Array,
    w: Array,
    derivative: Array,
    sums: Array,
) -> None:
    """The cost is t², or min(t, 0)² where `clipped`."""
    for block in range(start, stop):
        value = weight = 0.0
        for i in range(block * BLOCK, min((block + 1) * BLOCK, len(t))):
            share = given[i] if given.size else 1.0
            costs = not (clipped[i] and t[i] > 0)
            w[i] = 2 * beta * share * (costs or not newton)
            derivative[i] = w[i] * t[i] * costs
            value += share * t[i] * t[i] * costs
            weight += w[i]
        sums[0, block], sums[1, block] = value, weight


@kernel
def weigh_poisson(
    start: int,
    stop: int,
    counts: Array,
    clipped: Array,
    gain: float,
    floor: float,
    newton: bool,
    beta: float,
    t: Array,
    given: Array,
    w: Array,
    derivative: Array,
    sums: Array,
) -> None:
    """The cost is the deviance of `PoissonTerm`. `counts` are the data in photons, of any sign."""
    for block in range(start, stop):
        value = weight = 0.0
        for i in range(block * BLOCK, min((block + 1) * BLOCK, len(t))):
            share = 2.0 * given[i] if given.size else 2.0
            n, mean = max(counts[i], 0.0), counts[i] + t[i] / gain
            above, below = max(mean, floor), min(mean - floor, 0.0)
            slope, parabola = 1 - n / above, max(n, floor) / floor**2
            cost = above - n - (n * math.log(above / n) if n > 0 else 0.0)
            costs = not (clipped.size and clipped[i] and mean > n)
            value += costs * share * (cost + below * (slope + parabola * below / 2))
            derivative[i] = costs * beta * share * (slope + parabola * below) / gain
            if newton:
                curvature = costs * (parabola if below < 0 else n / above**2)
            else:
                curvature = max(n, floor) / max(_MAJORANT_SHARE * mean, floor) ** 2
            w[i] = beta * share * curvature / gain**2
            weight += w[i]
        sums[0, block], sums[1, block] = value, weight
