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
        self.use(psf[None, None], (np.zeros(1), np.zeros(1)))
        self.measure_clutter()

    def use(self, grid: Array, centres: Sequence[Array]) -> None:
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
        profile = sampled(middle, _offsets(clutter.reach), np.zeros((1, 3))).reshape(side, side)
        weights, error = clutter.matched_filter(profile)
        # Where a star is saturated, the guide is far below its fitted light.
        in_gaps = np.maximum(self._guide - self.light, self._guide.min())
        rest = np.where(np.isnan(self.picture), in_gaps, self.picture - self.light)
        rest = np.pad(rest - rest.mean(), clutter.reach, "reflect").astype(np.float32)
        flux = scipy.signal.oaconvolve(rest, weights[::-1, ::-1].astype(np.float32), "valid")
        apart = max(round(self.width / 2), 1)
        peaks = np.argwhere(
            (flux == ndimage.maximum_filter(flux, 2 * apart + 1)) & (flux > _SIGNIFICANT * error)
        )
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
        """Gauss–Newton steps for all stars at once. A stretch of about `leeway` costs little.
        One that is given for each star holds for a single step."""
        for _ in range(steps):
            rest, moves, errors = self.picture - self.light, [self.stars[:0]], [self.stars[:0]]
            boxes = stamps(rest, self.pixels, self.clutter.reach)
            leeways = np.broadcast_to(leeway, len(boxes))
            for first in range(0, len(boxes), _BATCH):
                move, error = self._step(slice(first, first + _BATCH), boxes, leeways)
                moves.append(move)
                errors.append(error)
            stars = self.stars + np.vstack(moves)
            stars[:, PLACE] = stars[:, PLACE].clip(0, np.subtract(rest.shape, 1))
            limits = np.array([_MOST_STRETCH, _MOST_STRETCH, _MOST_SHEAR])
            stars[:, STRETCH] = stars[:, STRETCH].clip(-limits / [2, 2, 1], limits)
            self.stars, self.errors = stars, np.vstack(errors)
            self.keep(stars[:, FLUX] > self.errors[:, FLUX])

    def keep(self, which: Array) -> None:
        self.stars, self.errors = self.stars[which], self.errors[which]
        self.paint()

    def paint(self) -> None:
        self.light = np.zeros_like(self.light)
        for some, boxes in self._images():
            paint(self.light, self.pixels[some], boxes)

    def shares_of(self, extra: Array) -> Array:
        """Each star's share of some more light, which every pixel divides as it does its own."""
        ratio, shares = extra / np.maximum(self.light, 1e-30), np.zeros(len(self.stars))
        for some, boxes in self._images():
            shares[some] = (boxes * stamps(ratio, self.pixels[some], self.reach, 0)).sum((1, 2))
        return shares

    def _images(self) -> Iterator[tuple[slice, Array]]:
        side = 2 * self.reach + 1
        for first in range(0, len(self.stars), _BATCH):
            some = slice(first, first + _BATCH)
            profiles = self._profiles(some, self._from_star(some, self.reach)).clip(0)
            yield some, (self.stars[some, :1] * profiles).reshape(-1, side, side)

    def _from_star(self, some: slice, reach: int) -> Array:
        return np.asarray(
            _offsets(reach) - (self.stars[some, PLACE] - self.pixels[some]).T[..., None]
        )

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
        rest = boxes[some].reshape(len(stars), -1)
        # With each column's derivative times the flux, the flux's own move is a share of it.
        columns = [h, down, across, y * down - h, x * across - h, x * down + y * across]
        rows = np.stack([*(stars[:, :1] * each for each in columns), np.nan_to_num(rest)], axis=1)
        white = self.clutter.whitened(rows, np.isfinite(rest))
        products = white @ white.swapaxes(1, 2)
        firmness = (
            np.column_stack(
                [np.full((len(stars), 3), [10, self.width, self.width]), *[leeways[some]] * 3]
            )
            ** -2
        )
        covariance = np.linalg.inv(products[:, :6, :6] + firmness[:, None] * np.eye(6))
        pull = products[:, :6, 6] - firmness * stars * [0, 0, 0, 1, 1, 1]
        moves = np.einsum("nij,nj->ni", covariance, pull)
        limits = np.array([1.0, *[self.width / 4] * 2, 0.2, 0.2, 0.1])
        moves /= np.maximum(np.abs(moves / limits).max(axis=1, keepdims=True), 1)
        errors = np.sqrt(np.einsum("nii->ni", covariance))
        units = np.column_stack([stars[:, FLUX], np.ones((len(stars), 5))])
        return moves * units, errors * units


def _offsets(reach: int) -> Array:
    """Of a stamp's pixels from its middle, as (2, 1, pixels)."""
    return np.asarray(np.indices((2 * reach + 1,) * 2).reshape(2, 1, -1) - reach)
