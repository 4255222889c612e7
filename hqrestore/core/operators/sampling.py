"""MRI: some samples of an image's Fourier transform."""

from typing import Any

import numpy as np
import scipy
from numpy import fft
from numpy.typing import ArrayLike

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import threads_for
from hqrestore.core.kernels.transforms import Basis, Grid, in_place
from hqrestore.core.operators.base import Operator, PerDtype
from hqrestore.errors import InputError


class FourierSampling(Operator):
    """y_c = mask · F(S_c x) for each coil map S_c, with F unitary and k-space centred at n // 2.

    x has one channel if it is real, and two, its real and imaginary parts, if it is complex. The
    output is the samples' real and imaginary parts; `pack` puts measured k-space in that form.
    """

    multichannel = True
    channels = 2

    def __init__(
        self, mask: ArrayLike, *, real: bool = False, coil_maps: Array | None = None
    ) -> None:
        self._mask = fft.ifftshift(np.asarray(mask) != 0)
        self._sampled = np.flatnonzero(self._mask)
        shape = self._mask.shape
        if not self._sampled.size:
            raise InputError("the sampling mask is empty: at least one sample must be measured")
        if coil_maps is not None and coil_maps.shape[1:] != shape:
            raise InputError(f"the coil maps are {coil_maps.shape[1:]}, but k-space is {shape}")
        self._maps = coil_maps
        self._coils = 1 if coil_maps is None else len(coil_maps)
        self.input_shape = (1 if real else 2, *shape)
        self.output_shape = (2, self._coils, len(self._sampled))
        self.basis = Basis.FOURIER if real else Basis.COMPLEX_FOURIER
        self._axes = tuple(range(1, len(shape) + 1))
        self._work = PerDtype[tuple[Array, Array, Array]]()

    def pack(self, kspace: Array) -> Array:
        """Centred k-space, (coils, *shape), as this operator's output."""
        samples = fft.ifftshift(kspace, self._axes).reshape(self._coils, -1)[:, self._sampled]
        # The operator does not move the image's centre to index 0. That is a phase on each sample.
        shape = self._mask.shape
        indices = np.unravel_index(self._sampled, shape)
        turns = sum(k * (n // 2) % n / n for k, n in zip(indices, shape, strict=True))
        samples = samples * np.exp(-2j * np.pi * turns)
        return np.stack([samples.real, samples.imag])

    def radii(self) -> Array:
        """Each sample's distance from the centre of k-space, in cycles a pixel."""
        squares = np.ix_(*(fft.fftfreq(n) ** 2 for n in self._mask.shape))
        return np.asarray(np.sqrt(sum(squares)[self._mask]))  # type: ignore[index]

    def forward_into(self, x: Array, out: Array) -> None:
        images, maps, samples = self._work.get(x.dtype, self._prepare)
        images[0].real, images[0].imag = x[0], x[1] if len(x) == 2 else 0
        if maps.size:
            np.multiply(images[0], maps[1:], out=images[1:])
            images[0] *= maps[0]
        self._transform(images)
        np.take(images.reshape(self._coils, -1), self._sampled, axis=1, out=samples, mode="clip")
        out[0], out[1] = samples.real, samples.imag

    def add_adjoint(self, y: Array, out: Array) -> None:
        # Fᴴ y is the conjugate of F ȳ, so working on conjugates needs no conjugate maps.
        images, maps, samples = self._work.get(y.dtype, self._prepare)
        samples.real = y[0]
        np.negative(y[1], out=samples.imag)
        images.fill(0)
        images.reshape(self._coils, -1)[:, self._sampled] = samples
        self._transform(images)
        if maps.size:
            images *= maps
        for image in images[1:]:
            images[0] += image
        out[0] += images[0].real
        if len(out) == 2:
            out[1] -= images[0].imag

    def power(self, grid: Grid) -> Array | None:
        if grid.basis is Basis.COSINE or grid.shape != self._mask.shape:
            return None
        power = self._mask.astype(float)
        if self._maps is not None:
            # The diagonal of AᴴA in k-space: the mask, correlated with the maps' power spectrum.
            spread = (np.abs(fft.fftn(self._maps, axes=self._axes, norm="forward")) ** 2).sum(0)
            power = fft.ifftn(fft.fftn(power) * fft.fftn(spread).conj()).real
        if grid.basis is Basis.FOURIER:
            mirrored = np.roll(np.flip(power), 1, range(power.ndim))
            power = (power + mirrored)[..., : grid.shape[-1] // 2 + 1] / 2
        return np.asarray(np.maximum(power, 0), np.float32)

    def diagonal_in(self, basis: Basis) -> bool:
        return basis is self.basis and self._maps is None

    def _transform(self, images: Array) -> None:
        workers = threads_for(images.size)
        in_place(scipy.fft.fftn, images, axes=self._axes, norm="ortho", workers=workers)

    def _prepare(self, dtype: np.dtype[Any]) -> tuple[Array, Array, Array]:
        kind = np.result_type(dtype, np.complex64)
        maps = np.empty(0, kind) if self._maps is None else self._maps.astype(kind)
        images = np.empty((self._coils, *self._mask.shape), kind)
        return images, maps, np.empty(self.output_shape[1:], kind)
