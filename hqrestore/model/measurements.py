"""What was measured, and how. The unknown x always has channels on its first axis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.operators import (
    Convolution,
    FourierSampling,
    Identity,
    Matrix,
    Operator,
    PerChannel,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement(ABC):
    data: Array  # Finite, and shaped like the operator's output.
    weights: Array | None = None  # Shaped like the data; zero where nothing was measured.
    smoothing: Array | None = None  # The priors' weights, shaped like one channel of the picture.
    spacing: tuple[float, ...] | None = None  # Between samples on each axis; the least is 1.

    @property
    @abstractmethod
    def operator(self) -> Operator:
        """A, which takes x to the data."""

    @property
    def periodic(self) -> bool:
        """Whether the priors' differences wrap round."""
        return False

    @abstractmethod
    def observed(self) -> Array:
        """The plainest estimate of x, from which to start."""

    def frame(self, x: Array) -> Array:
        """The part of x that the user asked for."""
        return x

    def extend(self, picture: Array) -> Array:
        """An x with this frame."""
        return picture

    def prior_weights(self, groups: int) -> Array | None:
        """`smoothing` over the whole of x, for a term with so many norms a pixel."""
        if self.smoothing is None:
            return None
        return np.repeat(self.extend(self.smoothing[None]), groups, axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Blurred(Measurement):
    """A picture, (channels, *axes), with no PSF, one PSF, or one of a common shape a channel."""

    psfs: tuple[Array, ...] = ()
    boundary: str = "unknown"

    @cached_property
    def _blurs(self) -> list[Convolution]:
        return [Convolution(psf, self.data.shape[1:], self.boundary) for psf in self.psfs]

    @cached_property
    def operator(self) -> Operator:
        blurs: list[Operator] = [*self._blurs] or [Identity(self.data.shape[1:])]
        return PerChannel(blurs * (len(self.data) // len(blurs)))

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    def observed(self) -> Array:
        if self.weights is None or self.weights.all():
            return self.extend(self.data)
        return self.extend(fill_gaps(self.data, self.weights > 0))

    def frame(self, x: Array) -> Array:
        return x[(slice(None), *self._blurs[0].frame)] if self.psfs else x

    def extend(self, picture: Array) -> Array:
        return np.pad(picture, [(0, 0), *self._blurs[0].margins], "edge") if self.psfs else picture

    def crop(self, window: tuple[slice, ...]) -> "Blurred":
        """A part of the picture, with the scene around it unknown."""
        part = (slice(None), *window)
        weights = None if self.weights is None else np.ascontiguousarray(self.weights[part])
        data = np.ascontiguousarray(self.data[part])
        smoothing = None if self.smoothing is None else self.smoothing[window]
        return replace(self, data=data, weights=weights, smoothing=smoothing, boundary="unknown")


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixed(Measurement):
    """Data, (channels, *axes), that one matrix made from each flattened channel."""

    matrix: Any
    shape: tuple[int, ...]  # Of one channel of x.

    @cached_property
    def operator(self) -> Operator:
        return PerChannel([Matrix(self.matrix, self.shape, self.data.shape[1:])] * len(self.data))

    def observed(self) -> Array:
        if self.shape == self.data.shape[1:]:
            return self.data
        return np.zeros(self.operator.input_shape, self.data.dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampled(Measurement):
    """MRI samples, as `FourierSampling.pack` lays them out."""

    sampling: FourierSampling
    support: Array | None = None  # Where any coil sees the object.
    crop: tuple[int, ...] | None = None  # The size of the image's centre that is wanted.

    @property
    def operator(self) -> FourierSampling:
        return self.sampling

    @property
    def periodic(self) -> bool:
        return True

    def observed(self) -> Array:
        """The zero-filled image."""
        return self.sampling.adjoint(self.data)

    def frame(self, x: Array) -> Array:
        """One channel, complex if x has two. It is zero where no coil sees."""
        image = x if len(x) == 1 else x[:1] + 1j * x[1:]
        return (image if self.support is None else image * self.support)[self._centre]

    def extend(self, picture: Array) -> Array:
        x = self.observed()
        x[self._centre] = np.concatenate([picture.real, picture.imag])[: len(x)]
        return x

    @property
    def _centre(self) -> tuple[slice, ...]:
        sizes = self.sampling.input_shape[1:]
        pairs = zip(sizes, self.crop or sizes, strict=True)
        return (slice(None), *(slice((n - m) // 2, (n - m) // 2 + m) for n, m in pairs))


def fill_gaps(picture: Array, known: Array) -> Array:
    """Replace what is not known by the mean of the smallest block of 2, 4, 8… samples a side that
    holds something known. The solver would take many iterations to fill a wide gap by itself."""
    levels = [(np.where(known, picture, 0), known.astype(picture.dtype))]
    while not levels[-1][1].all() and max(levels[-1][1].shape[1:]) > 1:
        sums, counts = levels[-1]
        for axis in range(1, picture.ndim):
            pairs = np.arange(0, sums.shape[axis], 2)
            sums, counts = np.add.reduceat(sums, pairs, axis), np.add.reduceat(counts, pairs, axis)
        levels.append((sums, counts))
    filled = np.zeros_like(levels[-1][0])
    for sums, counts in reversed(levels):
        for axis in range(1, picture.ndim):
            filled = filled.take(np.arange(sums.shape[axis]) // 2, axis)
        np.divide(sums, counts, out=filled, where=counts > 0)
    return filled
