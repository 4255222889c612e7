"""The curve by which a file's values code light."""

from dataclasses import dataclass

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.compiler import kernel
from hqrestore.core.kernels.threads import in_parts

_TOE = 0.04045  # sRGB is linear below this share of white.
_BLOCK = 2**14  # So many values stay in the cache through NumPy's passes.


@dataclass(frozen=True)
class Curve:
    """light = white · ((u / white + lift) / (1 + lift))^gamma, for a coded value u.

    It continues past white, for lamps. Near black it follows its tangent, so that neither it nor
    its inverse has an infinite slope. Both can also write their derivatives into `slopes`.
    """

    gamma: float = 2.4
    lift: float = 0.055  # These defaults are sRGB's.
    white: float = 1.0

    def decode(self, coded: Array, out: Array | None = None, slopes: Array | None = None) -> Array:
        unit, lift = self.white * (1 + self.lift), self.white * self.lift
        shape = _TOE * self.white, lift, unit, self.white, 0.0
        return _power(coded, self.gamma, shape, out, slopes)

    def encode(self, light: Array, out: Array | None = None, slopes: Array | None = None) -> Array:
        toe = self.white * ((_TOE + self.lift) / (1 + self.lift)) ** self.gamma
        shape = toe, 0.0, self.white, self.white * (1 + self.lift), self.white * self.lift
        return _power(light, 1 / self.gamma, shape, out, slopes)


def _power(
    x: Array, exponent: float, shape: tuple[float, ...], values: Array | None, slopes: Array | None
) -> Array:
    """gain · ((x + shift) / unit)^exponent − drop, and its tangent below `toe`."""
    x = np.ascontiguousarray(x)
    values, slopes = (np.empty_like(x) if each is None else each for each in (values, slopes))
    toe, shift, unit, gain, drop, power = map(x.dtype.type, (*shape, exponent))

    def work(start: int, stop: int) -> None:
        for first in range(start * _BLOCK, stop * _BLOCK, _BLOCK):
            given, out, slope = (a.reshape(-1)[first : first + _BLOCK] for a in (x, values, slopes))
            _base(given, toe, shift, 1 / unit, out)
            # NumPy's logarithm and exponential use vector instructions; a kernel's would not.
            np.log(out, out=out)
            out *= power
            np.exp(out, out=out)
            _continued(given, toe, shift, gain, drop, power, out, slope)

    in_parts(work, -(-x.size // _BLOCK), x.size)
    return values


@kernel
def _base(x: Array, toe: float, shift: float, factor: float, out: Array) -> None:
    for i in range(len(x)):
        out[i] = (max(x[i], toe) + shift) * factor


@kernel
def _continued(
    x: Array,
    toe: float,
    shift: float,
    gain: float,
    drop: float,
    power: float,
    out: Array,
    slope: Array,
) -> None:
    for i in range(len(x)):
        at, value = max(x[i], toe), gain * out[i]
        slope[i] = power * value / (at + shift)
        out[i] = value - drop + slope[i] * (x[i] - at)
