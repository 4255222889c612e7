"""Orthogonal wavelet transform."""

from itertools import product

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.base import Operator
from hqrestore.errors import InputError

_MOST_LEVELS = 4
_Block = tuple[slice, ...]


class Wavelet(Operator):
    """All coefficients of an orthogonal wavelet transform, so that GᵀG = I.

    Sizes that the levels do not divide are padded with zeros, which keeps that identity.
    """

    def __init__(self, shape: Shape, name: str = "db4", *, multichannel: bool = False) -> None:
        import pywt

        if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
            raise InputError(
                f"{name!r} is not an orthogonal wavelet: use haar, db1 to db38, sym2 to sym20 "
                "or coif1 to coif17"
            )
        self.input_shape, self.multichannel = tuple(shape), multichannel
        self.channels = shape[0] if multichannel else 1
        long_axes = tuple(a for a in range(multichannel, len(shape)) if shape[a] > 1)
        axes = long_axes or (len(shape) - 1,)
        fitting = pywt.dwt_max_level(min(shape[a] for a in axes), name)
        self._levels = max(1, min(fitting, _MOST_LEVELS))
        self._options = {"wavelet": name, "mode": "periodization", "axes": axes}
        self.output_shape = tuple(
            n + (-n % 2**self._levels if a in axes else 0) for a, n in enumerate(shape)
        )
        self._corner = tuple(slice(n) for n in shape)
        self._bands = [self._bands_of(level, axes) for level in range(self._levels)]

    def _bands_of(self, level: int, axes: Shape) -> tuple[_Block, dict[str, _Block]]:
        """The block that this level splits, and where each band goes, by its name in `pywt`."""
        sizes = [n >> level if a in axes else n for a, n in enumerate(self.output_shape)]
        halves = [
            {"a": slice(n // 2), "d": slice(n // 2, n)} if a in axes else {"": slice(n)}
            for a, n in enumerate(sizes)
        ]
        names, places = map("".join, product(*halves)), product(*(h.values() for h in halves))
        return tuple(map(slice, sizes)), dict(zip(names, places, strict=True))

    def forward_into(self, x: Array, out: Array) -> None:
        import pywt

        out.fill(0)
        out[self._corner] = x
        for block, bands in self._bands:
            for key, coefficients in pywt.dwtn(out[block], **self._options).items():
                out[bands[key]] = coefficients

    def add_adjoint(self, y: Array, out: Array) -> None:
        import pywt

        image = y.copy()
        for block, bands in reversed(self._bands):
            coefficients = {key: image[at] for key, at in bands.items()}
            image[block] = pywt.idwtn(coefficients, **self._options)
        out += image[self._corner]

    def power(self, grid: Grid) -> Array:
        return np.ones((), np.float32)

    def diagonal_in(self, basis: Basis) -> bool:
        return True
