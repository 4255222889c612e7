"""The cosine and Fourier transforms: their sizes and frequencies."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.kernels.plans import fast_length

# An orthonormal basis of RGB: luminance, then two opponent colours.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


class Basis(Enum):
    COSINE = "cosine"
    FOURIER = "fourier"
    COMPLEX_FOURIER = "complex fourier"  # The two channels are one complex image.


@dataclass(frozen=True)
class Grid:
    """A transform of a given size."""

    basis: Basis
    shape: Shape

    @property
    def coefficients(self) -> Shape:
        """The shape of a spectrum. That of a real image needs only half of its last axis."""
        if self.basis is Basis.FOURIER:
            return (*self.shape[:-1], self.shape[-1] // 2 + 1)
        return self.shape

    def frequencies(self) -> list[Array]:
        """The angular frequencies of the coefficients along each axis."""
        turn = np.pi if self.basis is Basis.COSINE else 2 * np.pi
        return [turn * np.arange(m) / n for m, n in zip(self.coefficients, self.shape, strict=True)]


def fast_shape(shape: Shape) -> Shape:
    """The smallest shape, no smaller than this one, that transforms quickly."""
    return tuple(fast_length(int(n)) for n in shape)


def cosine_matrix(n: int) -> Array:
    """The orthonormal DCT-II, a cosine to each row."""
    waves = np.cos(np.pi / n * np.outer(np.arange(n), np.arange(n) + 0.5))
    return np.asarray(waves / np.linalg.norm(waves, axis=1, keepdims=True))


def in_place(transform: Callable[..., Array], view: Array, **options: Any) -> None:
    """SciPy may overwrite its input with the result, and does, but makes no promise of it."""
    result = transform(view, overwrite_x=True, **options)
    if not np.may_share_memory(result, view):
        view[...] = result
