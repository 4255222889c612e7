"""Orthogonal wavelet transform."""

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.base import Operator
from hqrestore.errors import InputError

_MOST_LEVELS = 4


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
        axes = tuple(a for a in range(multichannel, len(shape)) if shape[a] > 1) or (
            len(shape) - 1,
        )
        fitting = pywt.dwt_max_level(min(shape[a] for a in axes), name)
        self._levels = max(1, min(fitting, _MOST_LEVELS))
        self._options = {"wavelet": name, "mode": "periodization", "axes": axes}
        self.output_shape = tuple(
            n + (-n % 2**self._levels if a in axes else 0) for a, n in enumerate(shape)
        )
        self._corner = tuple(slice(n) for n in shape)
        self._bands = [self._bands_of(level, axes) for level in range(self._levels)]

    def _bands_of(
        self, level: int, axes: Shape
    ) -> tuple[tuple[slice, ...], dict[str, tuple[slice, ...]]]:
        """The block that this level splits, and where each of its bands goes."""
        block = [slice(n >> level if a in axes else n) for a, n in enumerate(self.output_shape)]
        bands = {}
        for halves in np.ndindex((2,) * len(axes)):
            band = list(block)
            for axis, upper in zip(axes, halves, strict=True):
                half = block[axis].stop // 2
                band[axis] = slice(upper * half, (upper + 1) * half)
            bands["".join("ad"[upper] for upper in halves)] = tuple(band)
        return tuple(block), bands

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
            image[block] = pywt.idwtn(
                {key: image[at] for key, at in bands.items()}, **self._options
            )
        out += image[self._corner]

    def power(self, grid: Grid) -> Array:
        return np.ones((), np.float32)

    def diagonal_in(self, basis: Basis) -> bool:
        return True
