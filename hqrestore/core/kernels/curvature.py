"""Products with a term's weights: Gᵀ W G v, and the inner products that size a step."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.vectors import BLOCK


@kernel
def scale_vectors(start: int, stop: int, w: Array, t: Array, radial: Array, v: Array) -> None:
    """v ← (w I − radial t tᵀ) v for each vector v[group, :, i]. `radial` may be empty."""
    _, length, count = v.shape
    per_group = -(-count // BLOCK)
    along = np.empty(BLOCK, v.dtype)
    for block in range(start, stop):
        group, first = block // per_group, block % per_group * BLOCK
        weights = w[group, first : first + BLOCK]
        size = len(weights)
        if radial.size:
            for i in range(size):
                along[i] = 0
            for k in range(length):
                row, base, amount = v[group, k, first:], t[group, k, first:], radial[group, first:]
                for i in range(size):
                    along[i] += amount[i] * base[i] * row[i]
        for k in range(length):
            row, base = v[group, k, first:], t[group, k, first:]
            if radial.size:
                for i in range(size):
                    row[i] = weights[i] * row[i] - along[i] * base[i]
            else:
                for i in range(size):
                    row[i] *= weights[i]


@kernel
def probe_vectors(start: int, stop: int, w: Array, u: Array, v: Array, sums: Array) -> None:
    """Sum w u·u, w u·v and w v·v."""
    _, length, count = u.shape
    per_group = -(-count // BLOCK)
    for block in range(start, stop):
        group, first = block // per_group, block % per_group * BLOCK
        weights = w[group, first : first + BLOCK]
        uu = uv = vv = u.dtype.type(0)
        for k in range(length):
            a, b = u[group, k, first:], v[group, k, first:]
            for i in range(len(weights)):
                uu += weights[i] * a[i] * a[i]
                uv += weights[i] * a[i] * b[i]
                vv += weights[i] * b[i] * b[i]
        sums[0, block], sums[1, block], sums[2, block] = uu, uv, vv


@kernel
def add_laplacian(
    start: int,
    stop: int,
    w: Array,
    v: Array,
    following: Array,
    preceding: Array,
    gains: Array,
    wrap: bool,
    out: Array,
) -> None:
    """out += Dᵀ W D v for first differences D, laid out as in `weigh_differences`.

    A row at an edge that does not wrap is its own neighbour, so its difference vanishes.
    """
    channels, _, width = v.shape
    last = len(gains) - 1
    flux = np.zeros(width + 1, v.dtype)
    for r in range(start, stop):
        for channel in range(channels):
            here, result = v[channel, r], out[channel, r]
            for axis in range(last):
                plane, gain, back = min(axis, len(w) - 1), gains[axis], preceding[axis, r]
                ahead, behind = v[channel, following[axis, r]], v[channel, back]
                outgoing, incoming = w[plane, r], w[plane, back]
                for i in range(width):
                    result[i] += gain * (
                        incoming[i] * (here[i] - behind[i]) - outgoing[i] * (ahead[i] - here[i])
                    )
            weights, gain = w[len(w) - 1, r], gains[last]
            for i in range(width - 1):
                flux[i + 1] = weights[i] * (here[i + 1] - here[i])
            if wrap:
                flux[0] = flux[width] = weights[-1] * (here[0] - here[-1])
            for i in range(width):
                result[i] += gain * (flux[i] - flux[i + 1])


@kernel
def add_incident_weights(
    start: int, stop: int, w: Array, preceding: Array, gains: Array, out: Array
) -> None:
    """out += the diagonal of Dᵀ W D, with a pixel at an edge given its own weight twice."""
    last = len(gains) - 1
    for r in range(start, stop):
        for channel in range(len(out)):
            result = out[channel, r]
            for axis in range(last + 1):
                plane, gain = min(axis, len(w) - 1), gains[axis]
                outgoing = w[plane, r]
                if axis == last:
                    result[0] += gain * 2 * outgoing[0]
                    result, outgoing, incoming = result[1:], outgoing[1:], outgoing
                else:
                    incoming = w[plane, preceding[axis, r]]
                for i in range(len(result)):
                    result[i] += gain * (outgoing[i] + incoming[i])


@kernel
def probe_differences(
    start: int,
    stop: int,
    w: Array,
    u: Array,
    v: Array,
    following: Array,
    gains: Array,
    wrap: bool,
    sums: Array,
) -> None:
    """Like `probe_vectors` for the first differences of u and v."""
    last = len(gains) - 1
    for r in range(start, stop):
        sums[0, r] = sums[1, r] = sums[2, r] = 0.0
        for axis in range(last + 1):
            weights = w[min(axis, len(w) - 1), r]
            uu = uv = vv = u.dtype.type(0)
            for channel in range(len(u)):
                a, b = u[channel, r], v[channel, r]
                a_ahead = a[1:] if axis == last else u[channel, following[axis, r]]
                b_ahead = b[1:] if axis == last else v[channel, following[axis, r]]
                for i in range(len(a_ahead)):
                    da, db = a_ahead[i] - a[i], b_ahead[i] - b[i]
                    uu += weights[i] * da * da
                    uv += weights[i] * da * db
                    vv += weights[i] * db * db
                if wrap and axis == last:
                    da, db = a[0] - a[-1], b[0] - b[-1]
                    uu += weights[-1] * da * da
                    uv += weights[-1] * da * db
                    vv += weights[-1] * db * db
            sums[0, r] += gains[axis] * uu
            sums[1, r] += gains[axis] * uv
            sums[2, r] += gains[axis] * vv
