"""The stars of one picture, each fitted as flux · det M · psf(M (pixel − place)).

M = [[exp(−a), −c], [−c, exp(−b)]] stretches the PSF. It takes up the small errors of a bright
star's PSF without changing its flux, and tells a galaxy from a star.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.inspect.stars.clutter import Clutter, stamps

FLUX, PLACE, STRETCH = 0, slice(1, 3), slice(3, 6)  # The columns of `Field.stars`.
_SIGNIFICANT = 5.0  # Standard errors by which a star must stand out.
_SIDELOBE = 0.06  # A peak with less than this share of a neighbour's flux may be that one's error.
_HALO = 0.4  # A neighbour that is further off, but within the PSF's reach, counts for this much.
_MOST_STRETCH, _MOST_SHEAR = 0.9, 0.35
_STEP = 0.02  # Of a finite difference, in pixels.
_WIDEST_FIT = 12  # Pixels from a star.
_BATCH = 500  # Stars at a time, to bound the memory.


def width_of(psf: Array) -> float:
    """The diameter of the area above half of its peak."""
    fine = scipy.ndimage.zoom(psf, 5, order=3, grid_mode=True, mode="grid-constant")
    return float(2 * np.sqrt(np.count_nonzero(fine > fine.max() / 2) / np.pi) / 5)


def sampled(spline: Array, offsets: Array, stretch: Array) -> Array:
    """A PSF, given by its spline's coefficients, at (2, stars, pixels) offsets from each star."""
    (y, x), (a, b, c) = offsets, stretch.T[..., None]
    a, b = np.exp(-a), np.exp(-b)
    at = a * y - c * x + spline.shape[0] // 2, b * x - c * y + spline.shape[1] // 2
    return np.asarray(scipy.ndimage.map_coordinates(spline, at, prefilter=False) * (a * b - c * c))


def inverse_of(stretch: Array) -> Array:
    """M⁻¹ for one stretch (a, b, c), or for each row of an array of them."""
    a, b, c = stretch.T
    return np.linalg.inv(np.array([[np.exp(-a), -c], [-c, np.exp(-b)]]).T)


def _offsets(reach: int) -> Array:
    """The offsets of a stamp's pixels from its middle, as (2, 1, pixels)."""
    return np.asarray(np.indices((2 * reach + 1,) * 2).reshape(2, 1, -1) - reach)


def paint(picture: Array, places: Array, boxes: Array) -> None:
    """Add square stamps about whole-numbered places."""
    reach = boxes.shape[-1] // 2
    for (i, j), box in zip(places, boxes, strict=True):
        part = picture[max(i - reach, 0) : i + reach + 1, max(j - reach, 0) : j + reach + 1]
        part += box[max(reach - i, 0) :, max(reach - j, 0) :][: part.shape[0], : part.shape[1]]


class Field:
    """`picture` has NaN where it is unknown or saturated. `guide` is a copy without gaps."""

    def __init__(self, picture: Array, guide: Array, psf: Array) -> None:
        self.picture, self._guide = picture, guide
        self.stars, self.errors = np.zeros((0, 6)), np.zeros((0, 6))
        self.light = np.zeros(picture.shape, np.float32)  # Of all the stars.
        self.width = width_of(psf)
        self.use(psf[None, None])
        self.measure_clutter()

    def use(self, grid: Array, centres: Sequence[Array] = (np.zeros(1), np.zeros(1))) -> None:
        """Take these PSFs, by rows and columns. Each star has that of the nearest centre."""
        self.grid, self._centres, self.reach = grid, centres, max(grid.shape[2:]) // 2
        self._splines = [scipy.ndimage.spline_filter(psf) for row in grid for psf in row]

    @property
    def pixels(self) -> Array:
        """The nearest pixel to each star."""
        return np.asarray(np.rint(self.stars[:, PLACE]).astype(int))

    def measure_clutter(self) -> None:
        reach = min(int(np.ceil(2 * self.width)), _WIDEST_FIT)
        self.clutter = Clutter(self.picture - self.light, reach, 1e-4 * np.ptp(self._guide) + 1e-30)

    def find_more(self, most: int | None = None) -> None:
        """Add the peaks that the stars so far leave unexplained, up to `most` stars in all."""
        ndimage, clutter, side = scipy.ndimage, self.clutter, 2 * self.clutter.reach + 1
        middle = self._splines[len(self._splines) // 2]
        profile = sampled(middle, _offsets(clutter.reach), np.zeros((1, 3)))
        weights, error = clutter.matched_filter(profile.reshape(side, side))
        # Where a star is saturated, the guide is far below its fitted light.
        in_gaps = np.maximum(self._guide - self.light, self._guide.min())
        rest = np.where(np.isnan(self.picture), in_gaps, self.picture - self.light)
        rest = np.pad(rest - rest.mean(), clutter.reach, "reflect").astype(np.float32)
        flux = scipy.signal.oaconvolve(rest, weights[::-1, ::-1].astype(np.float32), "valid")
        apart = max(round(self.width / 2), 1)
        is_peak = flux == ndimage.maximum_filter(flux, 2 * apart + 1)
        peaks = np.argwhere(is_peak & (flux > _SIGNIFICANT * error))
        # A nebula's clutter is uneven, so each peak must also stand out of its own surroundings.
        around = peaks.T[..., None] + _offsets(4) * max(clutter.reach // 2, 1)
        around = np.abs(flux.take(np.ravel_multi_index(tuple(around), flux.shape, mode="clip")))
        errors = np.maximum(1.48 * np.median(around, axis=1), error)
        taken = np.zeros(flux.shape, np.float32)
        np.maximum.at(taken, tuple(self.pixels.T), self.stars[:, FLUX])
        near = ndimage.maximum_filter(np.maximum(flux, taken), side)
        far = _HALO * ndimage.maximum_filter(taken, 2 * self.reach + 1)
        least = np.maximum(_SIGNIFICANT * errors, _SIDELOBE * np.maximum(near, far)[*peaks.T])
        is_free = ndimage.maximum_filter(taken, 2 * apart + 1)[*peaks.T] == 0
        peaks = peaks[is_free & (flux[*peaks.T] > least)]
        peaks = peaks[np.argsort(-flux[*peaks.T])][: most and max(most - len(self.stars), 0)]
        new = np.column_stack([flux[*peaks.T], peaks, np.zeros((len(peaks), 3))])
        self.stars = np.vstack([self.stars, new])
        self.paint()

    def fit(self, steps: int, leeway: float | Array) -> None:
        """Take Gauss–Newton steps for all stars at once. `leeway` is the prior standard deviation
        of a stretch. Each step may drop stars, so a leeway for each star suits only one step."""
        for _ in range(steps):
            boxes = stamps(self.picture - self.light, self.pixels, self.clutter.reach)
            leeways = np.broadcast_to(leeway, len(boxes))
            stars, errors = self.stars.copy(), np.empty_like(self.stars)
            for some in self._batches():
                moves, errors[some] = self._step(some, boxes[some], leeways[some])
                stars[some] += moves
            stars[:, PLACE] = stars[:, PLACE].clip(0, np.subtract(self.picture.shape, 1))
            limits = np.array([_MOST_STRETCH, _MOST_STRETCH, _MOST_SHEAR])
            stars[:, STRETCH] = stars[:, STRETCH].clip(-limits / [2, 2, 1], limits)
            self.stars, self.errors = stars, errors
            self.keep(stars[:, FLUX] > errors[:, FLUX])

    def keep(self, which: Array) -> None:
        self.stars, self.errors = self.stars[which], self.errors[which]
        self.paint()

    def paint(self) -> None:
        self.light = np.zeros_like(self.light)
        for some, boxes in self._images():
            paint(self.light, self.pixels[some], boxes)

    def shares_of(self, extra: Array) -> Array:
        """Divide `extra` light among the stars, in proportion to what each gives to each pixel."""
        ratio, shares = extra / np.maximum(self.light, 1e-30), np.zeros(len(self.stars))
        for some, boxes in self._images():
            shares[some] = (boxes * stamps(ratio, self.pixels[some], self.reach, 0)).sum((1, 2))
        return shares

    def _batches(self) -> list[slice]:
        return [slice(first, first + _BATCH) for first in range(0, len(self.stars), _BATCH)]

    def _images(self) -> Iterator[tuple[slice, Array]]:
        side = 2 * self.reach + 1
        for some in self._batches():
            profiles = self._profiles(some, self._from_star(some, self.reach)).clip(0)
            yield some, (self.stars[some, :1] * profiles).reshape(-1, side, side)

    def _from_star(self, some: slice, reach: int) -> Array:
        fractions = self.stars[some, PLACE] - self.pixels[some]
        return np.asarray(_offsets(reach) - fractions.T[..., None])

    def _profiles(self, some: slice, offsets: Array) -> Array:
        stars, values = self.stars[some], np.empty(offsets.shape[1:], np.float32)
        row, column = (
            np.abs(at[:, None] - centres).argmin(axis=1)
            for at, centres in zip(stars[:, PLACE].T, self._centres, strict=True)
        )
        cells = row * self.grid.shape[1] + column
        for cell in np.unique(cells):
            own = cells == cell
            values[own] = sampled(self._splines[cell], offsets[:, own], stars[own, STRETCH])
        return values

    def _step(self, some: slice, boxes: Array, leeways: Array) -> tuple[Array, Array]:
        """The moves of some stars, and the standard errors of their columns."""
        stars, offsets = self.stars[some], self._from_star(some, self.clutter.reach)
        h, (y, x) = self._profiles(some, offsets), offsets
        down, across = (
            (h - self._profiles(some, offsets + _STEP * axis[:, None, None])) / _STEP
            for axis in np.eye(2)
        )
        rest = boxes.reshape(len(stars), -1)
        # Every derivative is multiplied by the flux, so the flux moves by a share of itself.
        columns = [h, down, across, y * down - h, x * across - h, x * down + y * across]
        rows = np.stack([*(stars[:, :1] * each for each in columns), np.nan_to_num(rest)], axis=1)
        white = self.clutter.whitened(rows, np.isfinite(rest))
        products = white @ white.swapaxes(1, 2)
        spreads = np.full((len(stars), 3), [10, self.width, self.width])
        firmness = np.column_stack([spreads, leeways, leeways, leeways]) ** -2  # Of the prior.
        covariance = np.linalg.inv(products[:, :6, :6] + firmness[:, None] * np.eye(6))
        pull = products[:, :6, 6] - firmness * stars * [0, 0, 0, 1, 1, 1]
        moves = np.einsum("nij,nj->ni", covariance, pull)
        limits = np.array([1.0, *[self.width / 4] * 2, 0.2, 0.2, 0.1])
        moves /= np.maximum(np.abs(moves / limits).max(axis=1, keepdims=True), 1)
        errors = np.sqrt(np.einsum("nii->ni", covariance))
        units = np.column_stack([stars[:, FLUX], np.ones((len(stars), 5))])
        return moves * units, errors * units
