"""Which suspected hot pixels and cosmic rays are neither photon noise nor the cores of stars."""

import numpy as np

from hqrestore.arrays import Array

_DOWN, _RIGHT = np.indices((5, 5)).reshape(2, -1) - 2
_CENTRE, _OPPOSITES = 12, np.array([[11, 7, 6, 8], [13, 17, 18, 16]])  # In a flattened patch.


def confirmed(counts: Array, suspects: Array, psf: Array, sigmas: float) -> Array:
    """Those that differ from the 5×5 pixels around them by so many σ of photon noise. A bright one
    must also, in some direction, lift its two neighbours less than half as much as the PSF does."""
    patches = np.maximum(_patches(counts, suspects), 0)
    roots = 2 * np.sqrt(patches + 3 / 8)  # Anscombe's transform makes σ 1 at every level.
    excess = roots[:, _CENTRE] - np.median(roots, axis=1)
    lifts = patches - np.quantile(patches, 0.25, axis=1, keepdims=True)
    core = _patches(psf, psf == psf.max())[0]
    spread = core[_OPPOSITES].mean(axis=0) / core[_CENTRE]
    is_thin = (lifts[:, _OPPOSITES].mean(axis=1) < spread / 2 * lifts[:, [_CENTRE]]).any(axis=1)
    kept = suspects.copy()
    kept[suspects] = (excess < -sigmas) | ((excess > sigmas) & is_thin)
    return kept


def _patches(values: Array, places: Array) -> Array:
    *leading, rows, columns = (index[:, None] for index in np.nonzero(places))
    height, width = values.shape[-2:]
    near = (rows + _DOWN).clip(0, height - 1), (columns + _RIGHT).clip(0, width - 1)
    return np.asarray(values[*leading, *near])
