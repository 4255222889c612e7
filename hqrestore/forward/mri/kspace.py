"""Data that are samples of centred k-space, from one coil or many."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import fft

from hqrestore.arrays import Array, Shape
from hqrestore.core.operators import FourierSampling
from hqrestore.files.windows import Window
from hqrestore.forward.base import ForwardModel


@dataclass(frozen=True, eq=False, kw_only=True)
class KSpaceSampling(ForwardModel):
    """The restored plane may be only the centre of the image that k-space describes."""

    mask: Array
    coil_maps: Array | None
    real: bool
    periodic: bool = True

    @cached_property
    def operator(self) -> FourierSampling:
        return FourierSampling(self.mask, real=self.real, coil_maps=self.coil_maps)

    @property
    def data_shape(self) -> Shape:
        return (1, *self.mask.shape) if self.coil_maps is None else self.coil_maps.shape

    def start(self, data: Array) -> Array:
        """The zero-filled image."""
        return self.operator.adjoint(data) / self._sensitivity**2

    def gain(self, data: Array) -> float:
        return self._sensitivity

    def brightness(self, data: Array) -> Array:
        return np.asarray(np.abs(self.frame(self.start(data))))

    def frame(self, x: Array) -> Array:
        """One channel, complex if x has two. It is zero where no coil sees."""
        image = x if self.real else x[:1] + 1j * x[1:]
        seen = True if self.coil_maps is None else self._seen
        return np.asarray(image * seen)[:, *self._centre]

    def extend(self, plane: Array) -> Array:
        x = np.zeros(self.operator.input_shape, plane.real.dtype)
        x[:, *self._centre] = np.concatenate([plane.real, plane.imag])[: len(x)]
        return x

    def simulate(self, plane: Array) -> Array:
        images = plane.astype(complex) * (1 if self.coil_maps is None else self.coil_maps)
        axes = tuple(range(1, images.ndim))
        kspace = fft.fftn(fft.ifftshift(images, axes), axes=axes, norm="ortho")
        return np.asarray(fft.fftshift(kspace, axes))

    def pure_noise(self, data: Array) -> Array:
        """The outermost twentieth of the samples, where a scan's noise outweighs its image."""
        radii = self.operator.radii()
        return np.asarray(data[..., radii >= np.quantile(radii, 0.95)])

    @cached_property
    def _sensitivity(self) -> float:
        """The coils' typical root sum of squares. It is not 1 in every program's maps."""
        if self.coil_maps is None or not self._seen.any():
            return 1.0
        combined = np.linalg.norm(self.coil_maps[:, self._seen].astype(complex), axis=0)
        # Weighted, so that the faint values outside the object do not count.
        usual = math.sqrt(np.average(combined**2, weights=combined**2))
        return 1.0 if math.isclose(usual, 1, rel_tol=1e-3) else usual

    @cached_property
    def _seen(self) -> Array:
        return np.asarray(np.any(self.coil_maps, axis=0))

    @property
    def _centre(self) -> Window:
        pairs = zip(self.mask.shape, self.shape[1:], strict=True)
        return tuple(slice((n - m) // 2, (n - m) // 2 + m) for n, m in pairs)
