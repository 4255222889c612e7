"""One pass of a separable filter: mix whole rows, then filter along the row."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel


@kernel
def filter_rows(
    start: int,
    stop: int,
    source: Array,
    out: Array,
    add: bool,
    bounds: Array,
    offsets: Array,
    coefficients: Array,
    taps: Array,
    lead: int,
    span: int,
    skip: int,
    copies: Array,
    folds: Array,
) -> None:
    """For each row r of `out`, set or add the result of these steps.

    1. Sum the source rows that begin at `offsets[bounds[r]:bounds[r + 1]]`, times their
       coefficients, into a line of `span` zeros at position `lead`.
    2. Fill the line's margins: each pair of `copies` is (to, from).
    3. Correlate the line with `taps`.
    4. Add margins back, for an adjoint: each pair of `folds` is (to, from).
    5. Keep the part that begins at `skip`.
    """
    flat = source.reshape(-1)
    line = np.zeros(span, source.dtype)
    filtered = np.empty(span - len(taps) + 1, source.dtype)
    shifts = np.empty(len(taps), np.int64)
    for k in range(len(taps)):
        shifts[k] = k
    body, kept = line[lead : lead + source.shape[1]], filtered[skip:]
    for r in range(start, stop):
        first, last = bounds[r], bounds[r + 1]
        _weighted_sum(flat, offsets[first:last], coefficients[first:last], body)
        for k in range(len(copies)):
            line[copies[k, 0]] = line[copies[k, 1]]
        _weighted_sum(line, shifts, taps, filtered)
        for k in range(len(folds)):
            filtered[folds[k, 0]] += filtered[folds[k, 1]]
        row = out[r]
        if add:
            for i in range(len(row)):
                row[i] += kept[i]
        else:
            for i in range(len(row)):
                row[i] = kept[i]


@kernel
def _weighted_sum(source: Array, offsets: Array, coefficients: Array, out: Array) -> None:
    """out = Σ_k coefficients[k] source[offsets[k]:], four terms a pass to save loads and stores."""
    size, count = len(out), len(offsets)
    single = count % 4
    if single:
        a, p = source[offsets[0] :], coefficients[0]
        for i in range(size):
            out[i] = p * a[i]
    else:
        for i in range(size):
            out[i] = 0
    for k in range(1, single):
        a, p = source[offsets[k] :], coefficients[k]
        for i in range(size):
            out[i] += p * a[i]
    for k in range(single, count, 4):
        a, b = source[offsets[k] :], source[offsets[k + 1] :]
        c, d = source[offsets[k + 2] :], source[offsets[k + 3] :]
        p, q, r, s = coefficients[k], coefficients[k + 1], coefficients[k + 2], coefficients[k + 3]
        for i in range(size):
            out[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
