"""The passes of the iteration for photon counts. Flat arrays are taken in blocks."""

import math

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.vectors import BLOCK


@kernel
def laplacian(
    start: int,
    stop: int,
    u: Array,
    stiffness: Array,
    periodic: bool,
    weights: Array,
    out: Array,
    sums: Array,
) -> None:
    """out ← −L u for rows of (channels, z, y, x). If there are `weights`, by (z, y, x), it is
    multiplied by them, and `sums` gets each row's Σ weights (L u)²."""
    _, depth, height, width = u.shape
    sz, sy, sx = stiffness[0], stiffness[1], stiffness[2]
    centre = sz + sz + sy + sy + sx + sx
    for row in range(start, stop):
        c, z, y = row // (depth * height), row // height % depth, row % height
        here, result = u[c, z, y], out[c, z, y]
        above, below = u[c, _next(z, -1, depth, periodic), y], u[c, _next(z, 1, depth, periodic), y]
        up, down = u[c, z, _next(y, -1, height, periodic)], u[c, z, _next(y, 1, height, periodic)]
        for i in range(width):
            result[i] = centre * here[i] - sz * (above[i] + below[i]) - sy * (up[i] + down[i])
        later, later_result = here[1:], result[1:]
        for i in range(width - 1):
            result[i] -= sx * later[i]
        for i in range(width - 1):
            later_result[i] -= sx * here[i]
        result[0] -= sx * here[_next(0, -1, width, periodic)]
        result[width - 1] -= sx * here[_next(width - 1, 1, width, periodic)]
        total = u.dtype.type(0)
        if weights.size:
            own = weights[z, y]
            for i in range(width):
                total += own[i] * result[i] * result[i]
                result[i] *= own[i]
        sums[row] = total


@kernel
def _next(index: int, step: int, size: int, periodic: bool) -> int:
    return (index + step) % size if periodic else min(max(index + step, 0), size - 1)


@kernel
def deviance(
    start: int,
    stop: int,
    counts: Array,
    dark: Array,
    weights: Array,
    clipped: Array,
    gain: float,
    light: Array,
    sums: Array,
) -> None:
    """Sum weights (λ − n − n log(λ/n)) for λ = light/gain + dark, and put its derivative with
    respect to λ in place of `light`. A clipped count costs nothing once λ has passed it."""
    for block in range(start, stop):
        total = 0.0
        for i in range(block * BLOCK, min((block + 1) * BLOCK, len(light))):
            n, mean = float(counts[i]), max(light[i] / gain, 0.0) + dark[i]
            ratio = max(n / mean, 1.0) if clipped.size and clipped[i] else n / mean
            total += weights[i] * mean * (1 - ratio + ratio * math.log(max(ratio, 1e-30)))
            light[i] = weights[i] * (1 - ratio)
        sums[block] = total


@kernel
def step_root(
    start: int,
    stop: int,
    size: float,
    gain: float,
    direction: Array,
    scale: Array,
    before: Array,
    root: Array,
    z: Array,
) -> None:
    """root ← |before + size · scale · direction|, and z ← gain · root²."""
    t, g, part = z.dtype.type(size), z.dtype.type(gain), slice(start, stop)
    d, s, old, new, light = direction[part], scale[part], before[part], root[part], z[part]
    for i in range(len(d)):
        new[i] = abs(old[i] + t * s[i] * d[i])
        light[i] = g * new[i] * new[i]


@kernel
def root_gradient(
    start: int,
    stop: int,
    beta: float,
    slope: Array,
    bending: Array,
    scale: Array,
    visibility: Array,
    before: Array,
    root: Array,
    step: Array,
    gradient: Array,
    change: Array,
    sums: Array,
) -> None:
    """gradient ← scale · 2 (root · slope + β bending), with its `change` and the `step` that led
    from `before`, in units of `scale`.

    `sums` gets the squares of the unscaled gradient, and weighted by `visibility`, the squares of
    the step, root and root².
    """
    number = root.dtype.type
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        data, prior, s, v = slope[part], bending[part], scale[part], visibility[part]
        old, u, moves, g, dg = before[part], root[part], step[part], gradient[part], change[part]
        steepness = moved = total = energy = number(0)
        for i in range(len(u)):
            plain = number(2) * (u[i] * data[i] + number(beta) * prior[i])
            moves[i], dg[i], g[i] = (u[i] - old[i]) / s[i], s[i] * plain - g[i], s[i] * plain
            steepness += plain * plain
            moved += v[i] * (u[i] - old[i]) * (u[i] - old[i])
            total += v[i] * u[i]
            energy += v[i] * u[i] * u[i]
        sums[0, block], sums[1, block] = steepness, moved
        sums[2, block], sums[3, block] = total, energy
