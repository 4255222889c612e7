"""Potentials as compiled formulas, and the passes that turn a term's values into its weights."""

import math

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.vectors import BLOCK

SQUARE, HYPERBOLIC, HUBER, LOGCOSH, FAIR, LP, CAUCHY, GEMAN_MCCLURE = range(8)

# Which potential, its α and its p.
Formula = tuple[int, float, float]


@kernel
def apply_potential(formula: Formula, s: Array, w: Array) -> None:
    """Given s = t², replace s by φ(t) and set w = φ'(t)/t."""
    kind, alpha, p = formula
    real = s.dtype.type
    a, one, two = real(alpha), real(1), real(2)
    if kind == SQUARE:
        for i in range(len(s)):
            w[i] = two
    elif kind == HYPERBOLIC:
        for i in range(len(s)):
            root = np.sqrt(a + s[i])
            s[i], w[i] = root, one / root
    elif kind == HUBER:
        for i in range(len(s)):
            t = np.sqrt(s[i])
            inside = min(t, a)
            s[i], w[i] = inside * (t - inside / two), a / max(t, a)
    elif kind == LOGCOSH:
        for i in range(len(s)):
            u = max(alpha * math.sqrt(s[i]), 1e-100)
            # The first form keeps its digits near 0; the second cannot overflow.
            s[i] = math.log1p(2 * math.sinh(u / 2) ** 2) if u < 20 else u - math.log(2.0)
            w[i] = alpha * alpha * math.tanh(u) / u
    elif kind == FAIR:
        for i in range(len(s)):
            u = math.sqrt(s[i]) / alpha
            s[i], w[i] = u - math.log1p(u), 1 / (alpha * alpha * (1 + u))
    elif kind == LP and p == 0.5:  # Square roots vectorise; a general power does not.
        for i in range(len(s)):
            base = a + s[i]
            value = np.sqrt(np.sqrt(base))
            s[i], w[i] = value, value / (two * base)
    elif kind == LP:
        for i in range(len(s)):
            base = a + s[i]
            value = base ** real(p / 2)
            s[i], w[i] = value, real(p) * value / base
    elif kind == CAUCHY:
        for i in range(len(s)):
            s[i], w[i] = np.log1p(s[i] / a), two / (a + s[i])
    else:
        for i in range(len(s)):
            inverse = one / (a + s[i])
            s[i], w[i] = s[i] * inverse, two * a * inverse * inverse


@kernel
def curvature_deficit(formula: Formula, s: float) -> float:
    """1 − t φ''(t)/φ'(t) at s = t²: the share of the weight φ'/t that φ'' lacks."""
    kind, alpha, p = formula
    if kind == SQUARE or s == 0:
        return 0.0
    if kind == HUBER:
        return 1.0 if s > alpha * alpha else 0.0
    if kind == LOGCOSH:
        u = min(2 * alpha * math.sqrt(s), 100.0)
        return 1 - u / math.sinh(u)
    if kind == FAIR:
        return math.sqrt(s) / (alpha + math.sqrt(s))
    order = 2 - p if kind == LP else 1.0 if kind == HYPERBOLIC else 2.0 if kind == CAUCHY else 4.0
    return order * s / (alpha + s)


@kernel
def weigh_values(
    start: int,
    stop: int,
    formula: Formula,
    beta: float,
    t: Array,
    given: Array,
    w: Array,
    derivative: Array,
    sums: Array,
) -> None:
    """For vectors t[group, :, i], set w = β given φ'(‖t‖)/‖t‖ and derivative = w t.

    `given` holds the term's own weights, or is empty if they are all 1. Sums given·φ, and w.
    """
    _, length, count = t.shape
    per_group = -(-count // BLOCK)
    scale = t.dtype.type(beta)
    buffer = np.empty(BLOCK, t.dtype)
    for block in range(start, stop):
        group, first = block // per_group, block % per_group * BLOCK
        weights = w[group, first : first + BLOCK]
        size = len(weights)
        s = buffer[:size]
        row = t[group, 0, first:]
        for i in range(size):
            s[i] = row[i] * row[i]
        for k in range(1, length):
            row = t[group, k, first:]
            for i in range(size):
                s[i] += row[i] * row[i]
        apply_potential(formula, s, weights)
        if given.size:
            _multiply_both(given[group, first:], s, weights)
        sums[0, block], sums[1, block] = _finish(s, weights, scale)
        for k in range(length):
            row, out = t[group, k, first:], derivative[group, k, first:]
            for i in range(size):
                out[i] = weights[i] * row[i]


@kernel
def weigh_differences(
    start: int,
    stop: int,
    formula: Formula,
    beta: float,
    x: Array,
    following: Array,
    gains: Array,
    wrap: bool,
    given: Array,
    w: Array,
    sums: Array,
) -> None:
    """Like `weigh_values` for the first differences of x[channel, row, column], never stored.

    `following[axis, row]` is the next row along each leading axis, and `gains` are the squared
    scales of the axes. w and `given` have one plane for all axes (isotropic) or one for each.
    """
    channels, _, width = x.shape
    last = len(gains) - 1
    s = np.zeros(width, x.dtype)
    for r in range(start, stop):
        value = weight = 0.0
        for axis in range(last + 1):
            gain = gains[axis]
            for channel in range(channels):
                here = x[channel, r]
                ahead = here[1:] if axis == last else x[channel, following[axis, r]]
                for i in range(len(ahead)):
                    s[i] += gain * (ahead[i] - here[i]) * (ahead[i] - here[i])
                if wrap and axis == last:
                    s[-1] += gain * (here[0] - here[-1]) * (here[0] - here[-1])
            if len(w) > 1 or axis == last:
                plane = min(axis, len(w) - 1)
                weights = w[plane, r]
                apply_potential(formula, s, weights)
                if given.size:
                    _multiply_both(given[plane, r], s, weights)
                row_value, row_weight = _finish(s, weights, x.dtype.type(beta))
                value += row_value
                weight += row_weight
        sums[0, r], sums[1, r] = value, weight


@kernel
def _multiply_both(given: Array, values: Array, weights: Array) -> None:
    for i in range(len(values)):
        values[i] *= given[i]
        weights[i] *= given[i]


@kernel
def _finish(values: Array, weights: Array, scale: float) -> tuple[float, float]:
    """Scale the weights, sum both arrays, and clear the values for the next row."""
    value, weight = 0.0, values.dtype.type(0)
    for i in range(len(values)):
        weights[i] *= scale
        value += values[i]
        weight += weights[i]
        values[i] = 0
    return value, weight


@kernel
def weigh_for_newton(
    start: int, stop: int, formula: Formula, t: Array, w: Array, radial: Array
) -> None:
    """Set `radial` so that the Hessian of each vector is w I − radial t tᵀ."""
    groups, length, _ = t.shape
    for group in range(groups):
        for i in range(start, stop):
            s = 0.0
            for k in range(length):
                s += t[group, k, i] * t[group, k, i]
            radial[group, i] = w[group, i] * curvature_deficit(formula, s) / s if s > 1e-30 else 0.0
