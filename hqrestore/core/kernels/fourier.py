"""Runs a `Plan` on 16 real or 8 complex lines at once.

A spectrum is stored as strips[strip, row, 16], each strip a run of the last axis's coefficients.
Along the other axes its lines then lie side by side in the lanes, and a strip fits the cache.
`work` is a thread's own scratch space: (4, more than the longest line or FFT, 16).
"""

import math

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.lanes import (
    HALF,
    WIDTH,
    by_parts,
    conjugated,
    load,
    store,
    transpose,
    turned,
)
from hqrestore.core.kernels.plans import Plan

BY_PARTS, COMPLEX, CONJUGATE = range(3)  # How a multiplier acts.

_SIN_3 = math.sin(2 * math.pi / 3)
_COS_5, _SIN_5 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS_25, _SIN_25 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


@kernel
def transform_rows(
    start: int,
    stop: int,
    work: Array,
    plan: Plan,
    image: Array,
    rows: Array,
    strips: Array,
    back: bool,
    add: bool,
) -> None:
    """Transform the image's rows into the strips, 16 at a time, or `back` and set or add them.

    `rows[batch, k]` is the image's row for each row of the strips, or −1 for one of zeros.
    """
    span, line, staged = len(strips) * WIDTH, work[2], work[3].reshape(WIDTH, -1)
    for batch in range(start, stop):
        if back:
            for strip in range(len(strips)):
                _transpose(strips[strip], batch * WIDTH, 0, line, strip * WIDTH, 0)
        else:
            for k in range(WIDTH):
                copy, row = staged[k], image[max(rows[batch, k], 0)]
                width = len(row) if rows[batch, k] >= 0 else 0
                for i in range(width):
                    copy[i] = row[i]
                copy[width:span] = 0
            for left in range(0, span, WIDTH):
                _transpose(staged, 0, left, line, left, 0)
        _run(plan, line, 0, 1, work)
        if back:
            for left in range(0, image.shape[1], WIDTH):
                _transpose(line, left, 0, staged, 0, left)
            for k in range(WIDTH):
                copy, row = staged[k], image[max(rows[batch, k], 0)]
                for i in range(len(row) if rows[batch, k] >= 0 else 0):
                    row[i] = row[i] + copy[i] if add else copy[i]
        else:
            for strip in range(len(strips)):
                _transpose(line, strip * WIDTH, 0, strips[strip], batch * WIDTH, 0)


@kernel
def filter_strips(
    start: int,
    stop: int,
    work: Array,
    plans: tuple[Plan, Plan],
    strips: Array,
    size: int,
    length: int,
    step: int,
    multiplier: Array,
    action: int,
) -> None:
    """Run the first plan, multiply unless `multiplier` is empty, and run the second plan.

    The first `size` rows of a strip are in use, and a line is `length` of them, `step` apart.
    """
    lines = size // length
    for number in range(start, stop):
        strip, line = strips[number // lines], number % lines
        first = line // step * step * length + line % step
        for phase in range(2):
            _run(plans[phase], strip, first, step, work)
            if phase == 0 and multiplier.size:
                factors = multiplier[number // lines]
                for row in range(first, first + length * step, step):
                    z, w = load(strip, row), load(factors, row)
                    if action == CONJUGATE:
                        w = conjugated(w)
                    store(strip, row, by_parts(z, w) if action == BY_PARTS else z * w)


@kernel
def _transpose(source: Array, row: int, column: int, out: Array, top: int, left: int) -> None:
    """A tile of 16×16."""
    for down in range(0, WIDTH, HALF):
        for across in range(0, WIDTH, HALF):
            transpose(source, row + down, column + across, out, top + across, left + down)


@kernel
def _run(plan: Plan, data: Array, first: int, step: int, work: Array) -> None:
    """Transform data[first::step] in place, by way of work[0] and work[1]."""
    mixes = len(plan.bounds) - 1
    source, origin, stride = data, first, step
    for k in range(mixes):
        last = k == mixes - 1
        out, top, pitch = (data, first, step) if last else (work[k], 0, 1)
        sources = plan.sources[plan.bounds[k] : plan.bounds[k + 1]]
        factors, gain = plan.factors[plan.bounds[k] :], plan.gains[k]
        if gain:
            for j in range(len(sources)):
                store(out, top + pitch * j, load(source, origin + stride * sources[j, 0]) * gain)
        else:
            for j in range(len(sources)):
                u = load(source, origin + stride * sources[j, 0])
                v = load(source, origin + stride * sources[j, 1])
                store(out, top + pitch * j, u * factors[j, 0] + v * factors[j, 1])
        if not last:
            _fft(out, plan.radices, plan.twiddles)
        source, origin, stride = out, 0, 1


@kernel
def _fft(z: Array, radices: Array, twiddles: Array) -> None:
    """In place, by decimation in frequency."""
    n = block = len(twiddles)
    for radix in radices:
        q, step = block // radix, np.uintp(n // block)
        if radix == 4:
            for first in range(0, n, block):
                k = np.uintp(0)
                for i in range(first, first + q):
                    a, b = load(z, i), load(z, i + q)
                    c, d = load(z, i + 2 * q), load(z, i + 3 * q)
                    a, b, c, d = a + c, b + d, a - c, turned(b - d)
                    a, b, c, d = a + b, c - d, a - b, c + d
                    if k:
                        b, c, d = b * twiddles[k], c * twiddles[k + k], d * twiddles[k + k + k]
                    store(z, i, a)
                    store(z, i + q, b)
                    store(z, i + 2 * q, c)
                    store(z, i + 3 * q, d)
                    k += step
        else:
            for first in range(0, n, block):
                k = np.uintp(0)
                for i in range(first, first + q):
                    a, b, w = load(z, i), load(z, i + q), twiddles[k]
                    if radix == 2:
                        store(z, i, a + b)
                        store(z, i + q, (a - b) * w)
                    elif radix == 3:
                        c = load(z, i + 2 * q)
                        even, odd = a - (b + c) * 0.5, turned(b - c) * _SIN_3
                        store(z, i, a + (b + c))
                        store(z, i + q, (even - odd) * w)
                        store(z, i + 2 * q, (even + odd) * twiddles[k + k])
                    else:
                        c, d, e = load(z, i + 2 * q), load(z, i + 3 * q), load(z, i + 4 * q)
                        b, c, d, e = b + e, c + d, turned(c - d), turned(b - e)
                        store(z, i, a + b + c)
                        even, odd = a + b * _COS_5 + c * _COS_25, e * _SIN_5 + d * _SIN_25
                        store(z, i + q, (even - odd) * w)
                        store(z, i + 4 * q, (even + odd) * twiddles[k + k + k + k])
                        even, odd = a + b * _COS_25 + c * _COS_5, e * _SIN_25 - d * _SIN_5
                        store(z, i + 2 * q, (even - odd) * twiddles[k + k])
                        store(z, i + 3 * q, (even + odd) * twiddles[k + k + k])
                    k += step
        block = q
