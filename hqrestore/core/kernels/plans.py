"""Cosine and Fourier transforms of any length, as tables that one kernel can run.

Each is a complex FFT between two mixes, out[j] = p[j] x[u[j]] + q[j] x[v[j]]. A transform of
real lines takes two at once: one as the real part and one as the imaginary.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.lanes import HALF, WIDTH

_Mix = tuple[Array, Array]  # (u, v) and (p, q) for each output.


class Plan(NamedTuple):
    """Mixes, with an FFT between each and the next."""

    sources: Array
    factors: Array
    bounds: Array  # Mix k has the rows from bounds[k] to bounds[k + 1] of those two.
    gains: Array  # The one factor of a mix that only reorders, or 0.
    radices: Array
    twiddles: Array  # The FFT's roots of unity.


def fast_length(n: int) -> int:
    """The least length from n on that has no prime factor above 5."""
    odd = (3**i * 5**j for i in range(n.bit_length()) for j in range(n.bit_length()))
    return int(min(m << ((n - 1) // m).bit_length() for m in odd))


@lru_cache(maxsize=32)
def cosine(n: int, dtype: np.dtype[Any]) -> tuple[Plan, Plan]:
    """The DCT-II and its inverse, as in Makhoul's method: an FFT of the even samples followed by
    the odd ones in reverse, turned by a quarter of each frequency."""
    k = np.arange(n)
    order = np.r_[k[::2], k[1::2][::-1]]
    turn, mirrored = np.exp(-0.5j * np.pi * k / n), -k % n
    forward = _mix(order, 1), _mix(k, turn / 2, mirrored, turn.conj() / 2)
    untwist = _mix(k, turn.conj() / n, mirrored, np.where(k, -1j, 0) * turn.conj() / n)
    return _plan(*forward, dtype), _plan(untwist, _mix(-np.argsort(order) % n, 1), dtype)


@lru_cache(maxsize=32)
def fourier(n: int, dtype: np.dtype[Any]) -> tuple[Plan, Plan]:
    """The complex transform and its inverse, which is the same read backwards."""
    k = np.arange(n)
    return _plan(_mix(k, 1), _mix(k, 1), dtype), _plan(_mix(k, 1), _mix(-k % n, 1 / n), dtype)


@lru_cache(maxsize=32)
def real_fourier(n: int, dtype: np.dtype[Any]) -> tuple[Plan, Plan]:
    """The half spectrum of real lines, in runs of eight real and then eight imaginary parts, and
    the inverse."""
    place = np.arange(WIDTH * -(-(n // 2 + 1) // HALF))
    frequency, imaginary = place // WIDTH * HALF + place % HALF, place % WIDTH >= HALF
    p = np.where(imaginary, -0.5j, 0.5) * (frequency <= n // 2)
    split = _mix(frequency % n, p, -frequency % n, p.conj())
    k = np.arange(n)
    folded = np.minimum(k, n - k)
    real = folded // HALF * WIDTH + folded % HALF
    join = _mix(real, 1, real + HALF, 1j * np.sign(n - 2 * k) * (k > 0))
    return _plan(_mix(k, 1), split, dtype), _plan(join, _mix(-k % n, 1 / n), dtype)


def nothing(dtype: np.dtype[Any]) -> Plan:
    """The plan that leaves a line as it is."""
    plan = fourier(1, dtype)[0]
    return plan._replace(bounds=plan.bounds[:1])


def _mix(u: Array, p: Any, v: Array | None = None, q: Any = 0) -> _Mix:
    factors = np.empty((len(u), 2), complex)
    factors[:, 0], factors[:, 1] = p, q
    return np.stack([u, u if v is None else v], axis=1), factors


def _plan(before: _Mix, after: _Mix, dtype: np.dtype[Any]) -> Plan:
    n = len(before[0])
    size = n if fast_length(n) == n else fast_length(2 * n - 1)
    radices = _radices(size)
    # The FFT works in place, and leaves frequency k where k's digits, reversed, point.
    place = np.arange(size).reshape(radices).T.ravel()
    if size == n:
        mixes = [before, (place[after[0]], after[1])]
    else:
        # Bluestein's method: between two chirps, the transform is a convolution with a third.
        chirp = np.exp(-1j * np.pi * (np.arange(n) ** 2 % (2 * n)) / n)
        taps = np.r_[chirp, np.zeros(size - 2 * n + 1), chirp[:0:-1]].conj()
        zeros = (0, size - n), (0, 0)
        mixes = [
            (np.pad(before[0], zeros), np.pad(before[1] * chirp[:, None], zeros)),
            _mix(place, np.fft.fft(taps) / size),
            (place[-after[0] % size], after[1] * chirp[after[0]]),
        ]
    kind = np.result_type(dtype, np.complex64)
    return Plan(
        np.concatenate([sources for sources, _ in mixes]),
        np.concatenate([factors for _, factors in mixes]).astype(kind),
        np.cumsum([0, *(len(sources) for sources, _ in mixes)]),
        np.array([f[0, 0].real * (f == (f[0, 0].real, 0)).all() for _, f in mixes], dtype),
        np.array(radices, int),
        np.exp(-2j * np.pi * np.arange(size) / size).astype(kind),
    )


def _radices(n: int) -> list[int]:
    """As many factors of n as the kernel has butterflies for."""
    found = []
    for radix in 4, 2, 3, 5:
        while n % radix == 0:
            found.append(radix)
            n //= radix
    return found[::-1]
