"""A filter bank's work on one block of patches, small enough to stay in cache.

Work arrays have a row for each patch and a column for each filter or group, padded with zeros to a
multiple of `WIDTH`. Filtering, grouping and their adjoints are then all one matrix product.
"""

import math
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.lanes import WIDTH, load, store


class Matrices(NamedTuple):
    """One layer of a bank. A matrix is stored as `packed` returns it."""

    filters: Array  # (taps, filters) for each plane.
    adjoints: Array  # Their transposes.
    offsets: Array  # For each plane, where each tap lies from a patch's start.
    grouping: Array  # (planes × filters, groups)
    ungrouping: Array  # Its transpose.
    costs: Array  # (groups,)
    smoothing: Array  # Each patch's weight, at the index of its start. Empty if they are all 1.
    pooled: bool  # If not, blocks have no ring.


class Work(NamedTuple):
    starts: Array  # Where each patch starts in the flattened planes.
    owned: Array  # 1 for the block's own patches, 0 for the ring that only feeds their pools.
    steps: Array  # Rows between neighbours along each axis; 0 if there are none.
    outputs: Array  # A column for each filter, like the next two.
    others: Array
    weights: Array
    energies: Array  # A column for each group, like the next.
    slopes: Array
    patches: Array  # A column for each tap.


def packed(matrix: Array) -> Array:
    """The matrix cut into panels of `WIDTH` columns, which are stacked."""
    return np.ascontiguousarray(np.vstack(np.hsplit(matrix, matrix.shape[1] // WIDTH)))


@kernel
def product(
    source: Array, starts: Array, offsets: Array, matrix: Array, out: Array, first: int
) -> None:
    """out[i, first + k] ← Σ_t source[starts[i] + offsets[t]] matrix[t, k].

    Six rows at a time fill the vector registers. Unlike BLAS it needs no copy of the patches, and
    starts no threads beside ours.
    """
    last, terms, panels = len(starts) - 1, len(offsets), out.shape[1] // WIDTH
    target, zero = out.reshape(-1, WIDTH), out.dtype.type(0)
    for panel in range(len(matrix) // terms):
        column = first // WIDTH + panel
        for i in range(0, len(starts), 6):
            j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            n, p = min(i + 4, last), min(i + 5, last)
            si, sj, sk = starts[i], starts[j], starts[k]
            sm, sn, sp = starts[m], starts[n], starts[p]
            a = b = c = d = e = f = load(matrix, 0) * zero
            for t in range(terms):
                row, at = load(matrix, panel * terms + t), offsets[t]
                a, b = a + row * source[si + at], b + row * source[sj + at]
                c, d = c + row * source[sk + at], d + row * source[sm + at]
                e, f = e + row * source[sn + at], f + row * source[sp + at]
            for index, total in (i, a), (j, b), (k, c), (m, d), (n, e), (p, f):
                store(target, index * panels + column, total)


@kernel
def _times(rows: Array, count: int, left: int, right: int, matrix: Array, out: Array) -> None:
    """out[:count] ← rows[:count, left:right] @ matrix."""
    starts = (np.arange(count) * rows.shape[1]).astype(np.uint64)
    product(rows.reshape(-1), starts, np.arange(left, right).astype(np.uint64), matrix, out, 0)


@kernel
def filter_patches(layer: Matrices, work: Work, count: int, planes: Array, out: Array) -> None:
    filters = out.shape[1] // len(layer.filters)
    for plane in range(len(layer.filters)):
        offsets, matrix = layer.offsets[plane], layer.filters[plane]
        product(planes, work.starts[:count], offsets, matrix, out, plane * filters)


@kernel
def _pool(work: Work, count: int, source: Array, spare: Array) -> None:
    """Average over neighbours, from `source` into `spare`, spoiling `source`. It is its own
    adjoint. What it leaves in the ring is meaningless, unless the ring held zeros."""
    panels, third = source.shape[1] // WIDTH, source.dtype.type(1 / 3)
    old, new = source.reshape(-1, WIDTH), spare.reshape(-1, WIDTH)
    for step in work.steps:
        end, reach = count * panels, step * panels
        for i in range(end):
            before, after = i - reach if i >= reach else i, i + reach if i + reach < end else i
            store(new, i, (load(old, before) + load(old, i) + load(old, after)) * third)
        old, new = new, old


@kernel
def find_energies(
    layer: Matrices, work: Work, planes: Array, deep: Array, down: Array, across: Array
) -> int:
    """Set the outputs and the pooled energies of the block whose patches start at the sums of
    `deep`, `down` and `across`. Returns the number of patches."""
    count, shape = 0, (len(deep), len(down), len(across))
    for axis, step in enumerate((shape[1] * shape[2], shape[2], 1)):
        work.steps[axis] = step * (shape[axis] > 1)
    for i in range(shape[0]):
        for j in range(shape[1]):
            for k in range(shape[2]):
                work.starts[count] = deep[i] + down[j] + across[k]
                inside = _owns(i, shape[0]) & _owns(j, shape[1]) & _owns(k, shape[2])
                work.owned[count] = inside or not layer.pooled
                count += 1
    filter_patches(layer, work, count, planes, work.outputs)
    outputs, squares = work.outputs.reshape(-1), work.weights.reshape(-1)
    for i in range(count * work.outputs.shape[1]):
        squares[i] = outputs[i] * outputs[i]
    grouped = work.slopes if layer.pooled else work.energies
    _times(work.weights, count, 0, work.weights.shape[1], layer.grouping, grouped)
    if layer.pooled:
        _pool(work, count, grouped, work.energies)
    for i in range(count if len(layer.smoothing) else 0):
        work.energies[i] *= layer.smoothing[work.starts[i]]
    return count


@kernel
def _owns(index: int, size: int) -> bool:
    return size == 1 or 0 < index < size - 1


@kernel
def weigh_cauchy(work: Work, count: int, alpha: float, values: Array) -> None:
    """Set the slopes φ'(t)/t of φ = log(1 + t²/α), and add each group's Σ φ to `values` unless
    that is empty. Logarithms would take most of the time, so they are taken of long products."""
    energies, slopes = work.energies.reshape(-1), work.slopes.reshape(-1)
    a, two, inverse = energies.dtype.type(alpha), energies.dtype.type(2), 1 / alpha
    for i in range(count * work.energies.shape[1]):
        slopes[i] = two / (a + energies[i])
    products = np.ones(len(values))
    for i in range(count):
        if work.owned[i]:
            for j in range(len(products)):
                products[j] *= 1 + inverse * work.energies[i, j]
        if i % 8 == 7 or i == count - 1:
            for j in range(len(products)):
                if products[j] > 1e60 or i == count - 1:
                    values[j] += math.log(products[j])
                    products[j] = 1


@kernel
def find_weights(layer: Matrices, work: Work, count: int, totals: Array) -> None:
    """Turn the groups' slopes into the filters' weights, and add each group's to `totals`."""
    slopes, costs, sums = work.slopes, layer.costs, np.zeros_like(layer.costs)
    for i in range(count):
        owned = work.owned[i]
        if len(layer.smoothing):
            owned *= layer.smoothing[work.starts[i]]
        for j in range(len(costs)):
            slopes[i, j] *= owned * costs[j]
            sums[j] += slopes[i, j]
    for j in range(len(costs)):
        totals[j] += sums[j]
    if layer.pooled:
        _pool(work, count, slopes, work.energies)
        slopes = work.energies
    _times(slopes, count, 0, len(costs), layer.ungrouping, work.weights)


@kernel
def add_weighted_adjoint(layer: Matrices, work: Work, count: int, planes: Array) -> None:
    """planes ← planes + Gᵀ (weights × outputs)."""
    outputs, weights, patches = work.outputs.reshape(-1), work.weights.reshape(-1), work.patches
    for i in range(count * work.outputs.shape[1]):
        outputs[i] *= weights[i]
    filters = work.outputs.shape[1] // len(layer.filters)
    for plane in range(len(layer.filters)):
        left, offsets = plane * filters, layer.offsets[plane]
        _times(work.outputs, count, left, left + filters, layer.adjoints[plane], patches)
        for i in range(count):
            start = work.starts[i]
            for t in range(len(offsets)):
                planes[start + offsets[t]] += patches[i, t]


@kernel
def add_probes(work: Work, count: int, sums: Array) -> None:
    """Add Σ w d d, Σ w d s and Σ w s s, for the outputs d and the other outputs s."""
    d, s, w = work.outputs.reshape(-1), work.others.reshape(-1), work.weights.reshape(-1)
    dd = ds = ss = w.dtype.type(0)
    for i in range(count * work.outputs.shape[1]):
        dd += w[i] * d[i] * d[i]
        ds += w[i] * d[i] * s[i]
        ss += w[i] * s[i] * s[i]
    sums[0], sums[1], sums[2] = sums[0] + dd, sums[1] + ds, sums[2] + ss
