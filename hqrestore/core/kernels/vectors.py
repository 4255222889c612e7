"""Whole-array arithmetic in place. Arrays are contiguous and share one dtype.

BLAS would do most of this, but its threads spin and its float32 sums lose digits. Even the
cheapest pass is shared out like the others, so that each part stays in its own core's cache.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.threads import in_parts, sum_in_parts

# Short enough for a float32 sum to stay accurate and for a few blocks to fit the nearest cache.
BLOCK = 2048
_CACHE_LINE = 64


def blocks(size: int) -> int:
    return -(-size // BLOCK)


def zeros(shape: Shape, dtype: np.dtype[Any]) -> Array:
    """Zeros that begin on a cache line, because a load that straddles two lines costs double."""
    memory = np.zeros(math.prod(shape) + _CACHE_LINE // dtype.itemsize, dtype)
    first = -memory.ctypes.data % _CACHE_LINE // dtype.itemsize
    return memory[first : first + math.prod(shape)].reshape(shape)


def fill(x: Array, value: float) -> None:
    """x ← value."""
    _elementwise(lambda part: part.fill(value), x)


def scale(x: Array, factor: float) -> None:
    """x ← factor x."""
    _elementwise(lambda part: np.multiply(part, factor, out=part), x)


def copy(source: Array, out: Array) -> None:
    """out ← source."""
    _elementwise(np.copyto, out, source)


def _elementwise(work: Callable[..., Any], *arrays: Array) -> None:
    flat, size = [array.reshape(-1) for array in arrays], arrays[0].size
    in_parts(lambda start, stop: work(*(array[start:stop] for array in flat)), size, size)


def dot(x: Array, y: Array) -> float:
    """x · y."""
    return dots(x, y, y)[0]


def dots(x: Array, y: Array, z: Array) -> tuple[float, float]:
    """x · y and x · z, in one pass."""
    first, second = sum_in_parts(_dots, (2, blocks(x.size)), x.size, *map(np.ravel, (x, y, z)))
    return first, second


def mix(a: float, x: Array, b: float, y: Array) -> None:
    """y ← a x + b y."""
    in_parts(_mix, blocks(x.size), x.size, float(a), x.reshape(-1), float(b), y.reshape(-1))


def divide(x: Array, divisor: Array, b: float, y: Array) -> None:
    """y ← x / divisor + b y."""
    flat = x.reshape(-1), divisor.reshape(-1), float(b), y.reshape(-1)
    in_parts(_divide, x.size, x.size, *flat)


def mix_channels(matrix: Array, x: Array, out: Array, *, add: bool = False) -> None:
    """Set, or add to, out[c] the sum of matrix[c, k] x[k]. `out` may be x itself."""
    planes = x.reshape(len(matrix), -1), out.reshape(len(matrix), -1)
    matrix = np.array(matrix, x.dtype, order="C")
    in_parts(_mix_channels, blocks(planes[0].shape[1]), x.size, matrix, *planes, add)


def advance(
    a: float, direction: Array, b: float, step: Array, x: Array
) -> tuple[float, float, float]:
    """step ← a direction + b step, then x ← x + step. Returns ‖step‖², Σx and ‖x‖²."""
    arguments = float(a), float(b), direction.reshape(-1), step.reshape(-1), x.reshape(-1)
    moved, total, energy = sum_in_parts(_advance, (3, blocks(x.size)), x.size, *arguments)
    return moved, total, energy


@kernel
def _dots(start: int, stop: int, x: Array, y: Array, z: Array, sums: Array) -> None:
    for block in range(start, stop):
        first = block * BLOCK
        u, v, w = x[first : first + BLOCK], y[first:], z[first:]
        uv = uw = x.dtype.type(0)
        for i in range(len(u)):
            uv += u[i] * v[i]
            uw += u[i] * w[i]
        sums[0, block], sums[1, block] = uv, uw


@kernel
def _mix(start: int, stop: int, a: float, x: Array, b: float, y: Array) -> None:
    p, q = x.dtype.type(a), x.dtype.type(b)
    u, v = x[start * BLOCK : stop * BLOCK], y[start * BLOCK :]
    for i in range(len(u)):
        v[i] = p * u[i] + q * v[i]


@kernel
def _divide(start: int, stop: int, x: Array, divisor: Array, b: float, y: Array) -> None:
    q, u, d, v = x.dtype.type(b), x[start:stop], divisor[start:], y[start:]
    for i in range(len(u)):
        v[i] = u[i] / d[i] + q * v[i]


@kernel
def _mix_channels(start: int, stop: int, matrix: Array, x: Array, out: Array, add: bool) -> None:
    mixed = np.empty((len(x), BLOCK), x.dtype)
    for first in range(start * BLOCK, stop * BLOCK, BLOCK):
        for c in range(len(x)):
            for k in range(len(x)):
                total, share, source = mixed[c], matrix[c, k], x[k, first : first + BLOCK]
                for i in range(len(source)):
                    total[i] = total[i] + share * source[i] if k else share * source[i]
        for c in range(len(x)):
            total, target = mixed[c], out[c, first : first + BLOCK]
            for i in range(len(target)):
                target[i] = target[i] + total[i] if add else total[i]


@kernel
def _advance(
    start: int, stop: int, a: float, b: float, direction: Array, step: Array, x: Array, sums: Array
) -> None:
    p, q = x.dtype.type(a), x.dtype.type(b)
    for block in range(start, stop):
        first = block * BLOCK
        d, s, u = direction[first : first + BLOCK], step[first:], x[first:]
        # Sums about a value of the block keep a faint picture on a high pedestal from cancelling.
        level = u[0]
        moved = total = energy = x.dtype.type(0)
        for i in range(len(d)):
            change = p * d[i] + q * s[i]
            value = u[i] + change
            s[i], u[i] = change, value
            moved += change * change
            total += value - level
            energy += (value - level) * (value - level)
        base = np.float64(level)
        sums[0, block] = moved
        sums[1, block] = total + len(d) * base
        sums[2, block] = energy + base * (2.0 * total + len(d) * base)
