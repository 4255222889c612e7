"""The last axis of a filter bank, whose outputs are cheaper to redo than to store.

`lines` are (channels, rows, width + TAPS − 1), `taps` (filters, TAPS), w (filters, rows, width).
"""

import math

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel

TAPS = 4


@kernel
def _filter(line: Array, taps: Array, out: Array) -> None:
    a, b, c, d = taps[0], taps[1], taps[2], taps[3]
    for i in range(len(out)):
        out[i] = a * line[i] + b * line[i + 1] + c * line[i + 2] + d * line[i + 3]


@kernel
def square_outputs(start: int, stop: int, lines: Array, taps: Array, energy: Array) -> None:
    """Each filter's squared output, summed over the channels."""
    output = np.empty(energy.shape[2], lines.dtype)
    for r in range(start, stop):
        for k in range(len(taps)):
            row = energy[k, r]
            _filter(lines[0, r], taps[k], row)
            for i in range(len(row)):
                row[i] *= row[i]
            for channel in range(1, len(lines)):
                _filter(lines[channel, r], taps[k], output)
                for i in range(len(row)):
                    row[i] += output[i] * output[i]


@kernel
def weigh_and_return(start: int, stop: int, lines: Array, taps: Array, w: Array) -> None:
    """lines ← Σ_k T_kᵀ diag(w_k) T_k lines."""
    padded = np.zeros(lines.shape[2] + TAPS - 1, lines.dtype)
    output, total = padded[TAPS - 1 : 1 - TAPS], np.zeros(lines.shape[2], lines.dtype)
    for r in range(start, stop):
        for channel in range(len(lines)):
            line = lines[channel, r]
            for k in range(len(taps)):
                a, b, c, d = taps[k, 0], taps[k, 1], taps[k, 2], taps[k, 3]
                weights = w[k, r]
                _filter(line, taps[k], output)
                for i in range(len(output)):
                    output[i] *= weights[i]
                for i in range(len(total)):
                    near = d * padded[i] + c * padded[i + 1]
                    total[i] += near + b * padded[i + 2] + a * padded[i + 3]
            for i in range(len(total)):
                line[i], total[i] = total[i], 0


@kernel
def probe_outputs(
    start: int, stop: int, first: Array, second: Array, taps: Array, w: Array, sums: Array
) -> None:
    """Add each row's Σ w d d, Σ w d s and Σ w s s, for the outputs d and s of two sets of lines."""
    d, s = np.empty(w.shape[2], w.dtype), np.empty(w.shape[2], w.dtype)
    for r in range(start, stop):
        for channel in range(len(first)):
            for k in range(len(taps)):
                _filter(first[channel, r], taps[k], d)
                _filter(second[channel, r], taps[k], s)
                weights = w[k, r]
                dd = ds = ss = w.dtype.type(0)
                for i in range(len(d)):
                    dd += weights[i] * d[i] * d[i]
                    ds += weights[i] * d[i] * s[i]
                    ss += weights[i] * s[i] * s[i]
                sums[0, r] += dd
                sums[1, r] += ds
                sums[2, r] += ss


@kernel
def weigh_cauchy(start: int, stop: int, alpha: float, s: Array, w: Array, sums: Array) -> None:
    """For each row of s = t², set w = φ'(t)/t and add Σ φ(t) to its sum, with φ = log(1 + t²/α).

    Logarithms would take most of the time, so one is taken of the product of all the filters'.
    """
    product = np.empty(s.shape[2])
    a, two, inverse = s.dtype.type(alpha), s.dtype.type(2), 1 / alpha
    half = len(product) // 2
    for r in range(start, stop):
        product[:] = 1
        for k in range(len(s)):
            row, weights = s[k, r], w[k, r]
            for i in range(len(row)):
                weights[i] = two / (a + row[i])
                product[i] *= 1 + inverse * row[i]
        total = math.log(product[-1]) if len(product) % 2 else 0.0
        for i in range(half):
            total += math.log(product[i] * product[half + i])
        sums[r] += total
