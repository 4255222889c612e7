"""Coil sensitivities from the fully sampled centre of k-space.

The method is that of Uecker and others, "ESPIRiT: an eigenvalue approach to autocalibrating
parallel MRI". Small patches of multi-coil k-space lie in a subspace. Projecting every patch onto it
is a convolution, so in the image it is one coils × coils matrix a pixel, and the sensitivities are
that matrix's eigenvector of eigenvalue 1.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError

_MIN_CENTRE, _MAX_CENTRE = 8, 24  # Samples along an axis.
_MAX_PATCH_VALUES = 2500  # Over all coils; finding the subspace costs the cube of this.
_SINGULAR_FLOOR = 0.02  # Of the largest singular value: weaker directions are noise.
_EIGENVALUE_FLOOR = 0.9  # Below it a pixel is outside the object.
_POWER_ITERATIONS = 30
_BLOCK_VALUES = 2**18  # Matrix entries held at once, so that the iterations stay in the cache.


def estimate_coil_maps(kspace: Array, sampled: Array) -> Array:
    """Complex64 maps shaped like the centred `kspace`, (coils, *spatial).

    `sampled` marks the measured points and broadcasts to the spatial shape. The maps' root sum of
    squares is 1 inside the object and 0 outside. Their phase is relative to the strongest
    combination of coils, which unlike any one coil sees the whole object.
    """
    coils, shape = kspace.shape[0], kspace.shape[1:]
    if coils == 1:
        return np.ones(kspace.shape, dtype=np.complex64)
    centre = kspace[:, *_full_centre(np.broadcast_to(sampled, shape))].astype(np.complex128)
    if not (np.isfinite(centre).all() and centre.any()):
        raise InputError("the centre of k-space is zero or not finite, so it gives no coil maps")
    centre /= np.abs(centre).max()
    kernel = _projection_kernel(centre)
    by_coil = centre.reshape(coils, -1)
    strongest = np.linalg.eigh(by_coil @ by_coil.conj().T)[1][:, -1].astype(np.complex64)

    maps = np.empty((*shape, coils), dtype=np.complex64)
    waves = [_waves(n, lags) for n, lags in zip(shape, kernel.shape, strict=False)]
    rows = max(1, _BLOCK_VALUES // (coils**2 * math.prod(shape[1:])))
    for top in range(0, shape[0], rows):
        matrices = kernel
        for axis, wave in enumerate([waves[0][top : top + rows], *waves[1:]]):
            matrices = np.moveaxis(np.tensordot(wave, matrices, (1, axis)), 0, axis)
        maps[top : top + rows] = _leading_eigenvectors(np.ascontiguousarray(matrices), strongest)
    if not maps.any():
        raise InputError(
            "the centre of k-space fits no coil maps; check that the coils are the first axis "
            "and that k-space is centred, or give sampling.coil_maps"
        )
    return np.ascontiguousarray(np.moveaxis(maps, -1, 0))


def _full_centre(sampled: Array) -> tuple[slice, ...]:
    """A fully sampled box about zero frequency, grown along each axis in turn."""

    def box(sizes: list[int]) -> tuple[slice, ...]:
        starts = (n // 2 - size // 2 for n, size in zip(sampled.shape, sizes, strict=True))
        return tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))

    sizes = [1] * sampled.ndim
    for _ in range(_MAX_CENTRE - 1):
        for axis, length in enumerate(sampled.shape):
            grown = [size + (other == axis) for other, size in enumerate(sizes)]
            if grown[axis] <= length and sampled[box(grown)].all():
                sizes = grown
    if any(size < min(_MIN_CENTRE, n) for size, n in zip(sizes, sampled.shape, strict=True)):
        raise InputError(
            f"estimating coil maps needs a fully sampled centre of k-space at least {_MIN_CENTRE} "
            f"samples wide, and this one is {' × '.join(map(str, sizes))}; check that k-space is "
            "centred, or give sampling.coil_maps"
        )
    return box(sizes)


def _projection_kernel(centre: Array) -> Array:
    """The convolution, (*lags, coils, coils), that averages the projections of all patches."""
    coils, sizes = centre.shape[0], centre.shape[1:]
    patch = _patch_shape(sizes, coils)
    windows = sliding_window_view(centre, patch, axis=tuple(range(1, centre.ndim)))
    patches = np.moveaxis(windows, 0, -1).reshape(-1, math.prod(patch) * coils)
    energies, directions = np.linalg.eigh(patches.T @ patches.conj())
    basis = directions[:, energies > _SINGULAR_FLOOR**2 * energies[-1]]
    projection = (basis @ basis.conj().T).reshape(*patch, coils, *patch, coils)

    kernel = np.zeros((*(2 * n - 1 for n in patch), coils, coils), dtype=np.complex64)
    for source in np.ndindex(patch):
        lags = (slice(n - 1 - at, 2 * n - 1 - at) for n, at in zip(patch, source, strict=True))
        kernel[*lags] += projection[..., *source, :] / math.prod(patch)
    return kernel


def _patch_shape(centre: Shape, coils: int) -> Shape:
    """Six samples wide, or fewer where the centre would hold too few patches to span them."""
    width = int(np.clip((_MAX_PATCH_VALUES / coils) ** (1 / len(centre)), 3, 6))
    return tuple(min(width, n // 3 + 1) for n in centre)


def _waves(length: int, lags: int) -> Array:
    """The inverse Fourier transform from centred lags to centred pixels, as a matrix."""
    phase = np.outer(np.arange(length) - length // 2, np.arange(lags) - lags // 2) / length
    return np.asarray(np.exp(2j * np.pi * phase), np.complex64)


def _leading_eigenvectors(matrices: Array, start: Array) -> Array:
    """Power iteration, zero outside the object. It keeps each vector's phase against `start`."""
    vectors = start[:, None]
    for _ in range(_POWER_ITERATIONS):
        vectors = matrices @ vectors
        eigenvalues = np.linalg.norm(vectors, axis=-2, keepdims=True)
        vectors /= np.maximum(eigenvalues, 1e-20)
    return np.where(eigenvalues > _EIGENVALUE_FLOOR, vectors, 0)[..., 0]
