"""The blur of a camera that shifts and turns about its axis, as one cloud of poses.

The PSF at a place p, taken from the middle of the frame, is Σ_θ w_θ(u − θ p⊥), where w_θ(u) is the
time spent at the angle θ and the shift u. One cloud explains every place, so a window with few
edges gains from the others. After Hirsch, Schuler, Harmeling and Schölkopf, "Fast removal of
non-uniform camera shake".
"""

from dataclasses import dataclass

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import shapes

_ITERATIONS = 10
_FAINT = 0.05  # Of a PSF's bright part.


@dataclass(frozen=True)
class Poses:
    """Places are (count, 2), in units of half the frame's diagonal. So from one angle to the next,
    a corner moves by one pixel."""

    cloud: Array  # (angles, rows, columns), all of one odd length.

    @classmethod
    def around(cls, psf: Array, side: int) -> "Poses":
        """This PSF at every place, with a slight turn either way."""
        turns = scipy.signal.windows.gaussian(side, 1).astype(np.float32)
        return cls(turns[:, None, None] * _in_the_middle(psf, side))

    def enlarged(self, ratio: float) -> "Poses":
        side = round(len(self.cloud) * ratio) | 1
        line = (np.arange(side) - side // 2) / ratio + len(self.cloud) // 2
        grid = np.meshgrid(line, line, line, indexing="ij")
        return Poses(scipy.ndimage.map_coordinates(self.cloud, grid, order=1))

    def psfs(self, places: Array) -> list[Array]:
        down, across = self._shifts(places)
        return [shapes.pruned(psf, _FAINT) for psf in (down @ self.cloud @ across.mT).sum(axis=1)]

    def fitted(self, places: Array, psfs: list[Array], weights: Array) -> "Poses":
        """To these PSFs, by Richardson and Lucy's iteration. That keeps zeros at zero, so it starts
        from this cloud with some haze added."""
        (down, across), cloud = self._shifts(places), self.cloud / self.cloud.sum()
        cloud = cloud + 0.3 * scipy.ndimage.gaussian_filter(cloud, 2) + 0.05 / cloud.size
        seen = np.array([_in_the_middle(psf, len(cloud)) for psf in psfs])
        seen *= (weights / weights.sum())[:, None, None]
        for _ in range(_ITERATIONS):
            ratios = seen / ((down @ cloud @ across.mT).sum(axis=1) + 1e-9)
            cloud *= (down.mT @ ratios[:, None] @ across).sum(axis=0)
        return Poses(cloud)

    def _shifts(self, places: Array) -> tuple[Array, Array]:
        """Matrices of linear interpolation along each axis, as (places, angles, side, side)."""
        steps = np.arange(len(self.cloud)) - len(self.cloud) // 2
        moves = np.multiply.outer(places[:, ::-1].T * [[-1], [1]], steps)[..., None, None]
        down, across = np.maximum(1 - np.abs(steps[:, None] - steps - moves), 0).astype(np.float32)
        return down, across


def _in_the_middle(psf: Array, side: int) -> Array:
    """In a square, with its centre of mass exactly at the middle."""
    shift = np.array(scipy.ndimage.center_of_mass(psf)) - side // 2
    moved = scipy.ndimage.affine_transform(psf, [1, 1], shift, (side, side), mode="grid-constant")
    return np.asarray(moved.clip(0), np.float32)
