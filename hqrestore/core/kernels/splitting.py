"""The splitting's passes over x and over its spectrum."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.lanes import HALF, by_parts, conjugated, load, store


@kernel
def move_picture(
    start: int,
    stop: int,
    relaxation: float,
    bounds: tuple[float, float, float],
    u: Array,
    d: Array,
    q: Array,
    picture: Array,
    frame: Array,
    sums: Array,
) -> None:
    """For each row, set picture = u + d, then d ← u + 2 d and u ← u + relaxation · d.

    `bounds` are the lower, the upper and their penalty. If their multipliers q are not empty, these
    are updated and the picture is clipped. Sums the squared change of the picture, its values and
    their squares, over the columns from frame[row, 0] to frame[row, 1].
    """
    real = u.dtype.type
    relax, lower, upper, rho = real(relaxation), real(bounds[0]), real(bounds[1]), real(bounds[2])
    new = np.empty(u.shape[1], u.dtype)
    for r in range(start, stop):
        old, step, shown = u[r], d[r], picture[r]
        for i in range(len(new)):
            base, change = old[i], step[i]
            new[i], step[i], old[i] = base + change, base + change + change, base + relax * change
        if q.size:
            dual = q[r]
            for i in range(len(new)):
                s = step[i] + dual[i] / rho
                dual[i] += relax * (rho * (s - min(max(s, lower), upper)) - dual[i])
                new[i] = min(max(new[i], lower), upper)
        after, before = new[frame[r, 0] : frame[r, 1]], shown[frame[r, 0] :]
        # Sums about a value of the row keep a faint picture on a high pedestal from cancelling.
        level = new[frame[r, 0]]
        moved = total = energy = real(0)
        for i in range(len(after)):
            moved += (after[i] - before[i]) * (after[i] - before[i])
            total += after[i] - level
            energy += (after[i] - level) * (after[i] - level)
        for i in range(len(new)):
            shown[i] = new[i]
        mean = np.float64(level)
        sums[0, r], sums[1, r] = moved, total + len(after) * mean
        sums[2, r] = energy + mean * (2.0 * total + len(after) * mean)


@kernel
def add_divergence(
    start: int, stop: int, p: Array, preceding: Array, factors: Array, add: bool, out: Array
) -> None:
    """Set, or add to, `out` the adjoint of the differences of `update_differences`, applied to p.

    p is zero across an edge that does not wrap, so `preceding` may always wrap.
    """
    axes, channels = p.shape[:2]
    for r in range(start, stop):
        for c in range(channels):
            result = out[c, r]
            if not add:
                for i in range(len(result)):
                    result[i] = 0
            for axis in range(axes):
                for k in range(channels):
                    factor = factors[axis, k, c]
                    if factor == 0:
                        continue
                    here = p[axis, k, r]
                    if axis == axes - 1:
                        result[0] += factor * (here[-1] - here[0])
                        target, behind, here = result[1:], here, here[1:]
                    else:
                        target, behind = result, p[axis, k, preceding[axis, r]]
                    for i in range(len(target)):
                        target[i] += factor * (behind[i] - here[i])


@kernel
def invert_powers(
    start: int,
    stop: int,
    rows: int,
    penalty: float,
    response: Array,
    factors: Array,
    powers: Array,
    constant: float,
    out: Array,
) -> None:
    """In each strip, out = −1/(penalty |H|² + Σ_k factors[k] powers[k] + constant), in both halves.

    The floor keeps rounding errors from being amplified where no term sees a frequency.
    """
    real = out.dtype.type
    total = np.empty(rows * HALF, out.dtype)
    floor = real(1e-10 * penalty)
    for strip in range(start, stop):
        h, inverse = response[strip], out[strip]
        for row in range(rows):
            for lane in range(HALF):
                total[row * HALF + lane] = h[row, lane] ** 2 + h[row, HALF + lane] ** 2
        for i in range(len(total)):
            total[i] = real(penalty) * total[i] + real(constant)
        for k in range(len(powers)):
            power, factor = powers[k, strip].reshape(-1), real(factors[k])
            for i in range(len(total)):
                total[i] += factor * power[i]
        for i in range(len(total)):
            total[i] = real(-1) / max(total[i], floor)
        for row in range(rows):
            for lane in range(HALF):
                inverse[row, lane] = inverse[row, HALF + lane] = total[row * HALF + lane]


@kernel
def divide_spectra(
    start: int, stop: int, response: Array, inverse: Array, a: Array, b: Array, energy: Array
) -> None:
    """In each strip, b ← inverse · (b + H̄ a) and a ← H b. Sums |b + H̄ a|² in each lane."""
    for strip in range(start, stop):
        h, scale, u, v = response[strip], inverse[strip], a[strip], b[strip]
        total = load(energy, strip) * 0.0
        for row in range(len(h)):
            factor = load(h, row)
            gradient = load(v, row) + load(u, row) * conjugated(factor)
            total = total + by_parts(gradient, gradient)
            step = by_parts(gradient, load(scale, row))
            store(v, row, step)
            store(u, row, step * factor)
        store(energy, strip, total)
