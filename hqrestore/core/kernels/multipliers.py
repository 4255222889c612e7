"""The splitting's update of a term's multipliers p, a sample or a pixel at a time.

For a term f(K x) with penalty ρ, at the extrapolated point e = K(u + 2 d):

    z = argmin f(z) + ρ/2 ‖z − (e + p/ρ)‖²,    p ← p + relaxation (∇f(z) − p)

The kernels take `softness` = 1/ρ, so that 0 sets p to the gradient at e. They also sum the term's
cost at the picture u + d. After a change to `weights.py`, touch this file, or numba goes on using
what it has cached.
"""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.vectors import BLOCK
from hqrestore.core.kernels.weights import Formula, apply_potential


@kernel
def update_residuals(
    start: int,
    stop: int,
    beta: float,
    softness: float,
    relaxation: float,
    given: Array,
    clipped: Array,
    t: Array,
    d: Array,
    p: Array,
    sums: Array,
) -> None:
    """For β Σ given t², with t = K u − data and d the step's change of t. Also moves t on.

    Where `clipped`, a positive t costs nothing. That and `given` may be empty.
    """
    real = t.dtype.type
    scale, soft, relax, zero = real(2 * beta), real(softness), real(relaxation), real(0)
    ones, none = np.ones(BLOCK, t.dtype), np.zeros(BLOCK, clipped.dtype)
    for block in range(start, stop):
        first = block * BLOCK
        old, step, dual = t[first : first + BLOCK], d[first:], p[first:]
        shares = given[first:] if given.size else ones
        one_sided = clipped[first:] if clipped.size else none
        cost = zero
        for i in range(len(old)):
            at = old[i] + step[i]
            s, w = at + step[i] + soft * dual[i], scale * shares[i]
            at, s = (min(at, zero), min(s, zero)) if one_sided[i] else (at, s)
            cost += shares[i] * at * at
            dual[i] += relax * (w * s / (real(1) + soft * w) - dual[i])
            old[i] += relax * step[i]
        sums[block] = cost


@kernel
def update_differences(
    start: int,
    stop: int,
    formula: Formula,
    beta: float,
    softness: float,
    relaxation: float,
    given: Array,
    picture: Array,
    extrapolated: Array,
    following: Array,
    factors: Array,
    wrap: bool,
    groups: int,
    p: Array,
    sums: Array,
) -> None:
    """For β Σ given φ(‖t‖), with t the first differences of picture[channel, row, column].

    p is (axes, channels, rows, width), and factors[axis] the channels' mixing over the spacing.
    There is one group of norms for all axes, or one for each. With w = given φ'(t)/t, the sums are
    of the cost, w, w t² and t².

    z = s/(1 + β w(z)/ρ) for s = e + p/ρ. That is iterated twice from z = t, which is exact at the
    minimiser. More rounds gain nothing.
    """
    axes, channels, _, width = p.shape
    real, span = p.dtype.type, axes // groups
    scale, soft, relax, one = real(beta), real(softness), real(relaxation), real(1)
    s, t = np.empty((axes, channels, width), p.dtype), np.empty((2, channels, width), p.dtype)
    squares, goal = np.zeros(width, p.dtype), np.zeros(width, p.dtype)
    values, w, ones = np.empty(width, p.dtype), np.empty(width, p.dtype), np.ones(width, p.dtype)
    for r in range(start, stop):
        cost = weight = weighted_energy = energy = real(0)
        for group in range(groups):
            for axis in range(group * span, (group + 1) * span):
                _differences(picture, r, axis, following, factors[axis], wrap, t[1], t[0])
                _differences(extrapolated, r, axis, following, factors[axis], wrap, t[1], s[axis])
                for c in range(channels):
                    at, new, dual = t[0, c], s[axis, c], p[axis, c, r]
                    for i in range(width):
                        ahead = new[i] + soft * dual[i]
                        new[i] = ahead
                        squares[i] += at[i] * at[i]
                        goal[i] += ahead * ahead
            shares = given[group, r] if given.size else ones
            for i in range(width):
                values[i] = squares[i]
            apply_potential(formula, values, w)
            for i in range(width):
                cost += shares[i] * values[i]
                weight += shares[i] * w[i]
                weighted_energy += shares[i] * w[i] * squares[i]
                energy += squares[i]
                divisor = one + soft * scale * shares[i] * w[i]
                values[i] = goal[i] / (divisor * divisor)
            apply_potential(formula, values, w)
            for i in range(width):
                curvature = scale * shares[i] * w[i]
                w[i], squares[i], goal[i] = curvature / (one + soft * curvature), 0, 0
            for axis in range(group * span, (group + 1) * span):
                for c in range(channels):
                    new, dual = s[axis, c], p[axis, c, r]
                    for i in range(width):
                        dual[i] += relax * (w[i] * new[i] - dual[i])
        sums[0, r], sums[1, r], sums[2, r], sums[3, r] = cost, weight, weighted_energy, energy


@kernel
def _differences(
    x: Array,
    r: int,
    axis: int,
    following: Array,
    factors: Array,
    wrap: bool,
    raw: Array,
    out: Array,
) -> None:
    """out[c] = Σ_k factors[c, k] · (the differences of row r of x[k] along this axis)."""
    along_row, mixes = axis == len(following), np.count_nonzero(factors) > len(x)
    for k in range(len(x)):
        here, result = x[k, r], raw[k] if mixes else out[k]
        ahead = here[1:] if along_row else x[k, following[axis, r]]
        factor = x.dtype.type(1) if mixes else factors[k, k]
        result[-1] = factor * (here[0] - here[-1]) if wrap else 0
        for i in range(len(ahead)):
            result[i] = factor * (ahead[i] - here[i])
    for c in range(len(x) if mixes else 0):
        result, source, factor = out[c], raw[0], factors[c, 0]
        for i in range(len(result)):
            result[i] = factor * source[i]
        for k in range(1, len(x)):
            source, factor = raw[k], factors[c, k]
            for i in range(len(result)):
                result[i] += factor * source[i]
