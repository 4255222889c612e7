"""The picture's brightness at several scales, none of them larger than a fixed area.

One pass makes an overview. A coarse level is the whole of it, reduced. A fine level is only the
crop that tells most about the blur, so the cost does not grow with the picture.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.core.network import MULTIPLE
from hqrestore.core.terms.coded import LUMA
from hqrestore.errors import InputError
from hqrestore.inspect.clipping import clipping_level
from hqrestore.inspect.fills import find_fill
from hqrestore.inspect.noise.level import sigma_of
from hqrestore.inspect.psf.blind.level import Level

Window = tuple[slice, slice]
Reader = Callable[[Window], Array]

SMALLEST_SIDE = 48  # A smaller picture or level has too few edges to tell blur from scene.
_WIDEST = 200  # Of a PSF in pixels, if the user gives no size.
_WIDEST_SHARE = 1 / 3  # Of a level's shorter side. A wider PSF has too many unknowns for its data.
_LEVEL_AREA = 640**2  # More pixels add little accuracy.
_MOST_BORDER = 0.5  # Of the pixels. A larger fill is the ground of a drawing.
_CONTRAST = 0.22  # The standard deviation to which the brightness is scaled.
_CLIPPED_BAND = 0.03  # Of the range. JPEG scatters clipped values about this far.
_MOST_CLIPPED = 0.15  # Of the pixels.
_LOST_SHARE = 0.25  # A coarse pixel counts as clipped if this much of it is.
_OVERVIEW_AREA = _BAND_AREA = 2**21


class Pyramid:
    def __init__(
        self, read: Reader, shape: Shape, widest: int | None = None, is_finished: bool = False
    ) -> None:
        self._is_finished = is_finished
        if min(shape) < SMALLEST_SIDE:
            raise InputError(
                f"the picture is {shape[0]} × {shape[1]}, and estimating its blur needs at least "
                f"{SMALLEST_SIDE} pixels each way; give its PSF"
            )
        self._read, self.shape, self.widest = read, shape, widest or _WIDEST
        self._factor = math.ceil(math.sqrt(math.prod(shape) / _OVERVIEW_AREA))
        self._overview = self._reduced((slice(0, shape[0]), slice(0, shape[1])), self._factor)
        brightness, brightest = self._overview
        # The sharp edge of a border that was added after the blur would deny that blur.
        plain = np.nan_to_num(brightness[None])
        fill = find_fill(plain, sigma_of(brightness), blurred=True)
        self._border = scipy.ndimage.maximum_filter(fill.area(plain), 5) if fill else None
        if self._border is not None and self._border.mean() < _MOST_BORDER:
            self._overview[:, self._border] = np.nan
        else:
            self._border = None
        known = np.isfinite(brightness)
        if known.sum() < SMALLEST_SIDE**2:
            raise InputError(
                "too few of the picture's pixels were measured to estimate its blur; give the PSF"
            )
        low, high = np.quantile(brightness[known], [0.001, 0.999]).tolist()
        if high == low:
            low, high = float(brightness[known].min()), float(brightness[known].max())
        # Hot pixels would pass for perfectly sharp detail, and would set the contrast.
        self._range = low - (high - low) / 2, high + (high - low) / 2
        # Black is at zero, unless the values sit on an offset.
        self._ends = low - min(max(low, 0), (high - low) / 2), high
        tame = np.clip(brightness[known], *self._range)
        self._mean, self._deviation = float(tame.mean()), float(tame.std())
        if self._deviation <= 1e-9 * abs(self._mean):
            raise InputError(
                "the picture is flat, so it shows nothing of its blur; give the PSF if you know it"
            )
        # A large white area is paper or a backdrop. It is seldom much brighter than the ceiling,
        # and its edges are needed.
        top = np.nan_to_num(brightest, nan=low)
        ceiling = clipping_level(top, 0) - _CLIPPED_BAND * (high - low)
        self._ceiling = ceiling if np.mean(top >= ceiling) < _MOST_CLIPPED else math.inf
        self._noise = 0.0
        finest = self.level(1)
        if not finest.has_edges_both_ways:
            raise InputError(
                "the picture's edges all run one way, or it has none, so they do not show its "
                "blur; give the PSF if you know it"
            )
        self._noise = sigma_of(np.where(finest.measured, finest.values, np.nan))

    def level(
        self, reduction: float, window: Window | None = None, area: int = _LEVEL_AREA
    ) -> Level:
        """Without a `window`, it is of the most telling part that fits this area."""
        window = window or self._telling_window(area * reduction**2)
        if reduction >= self._factor:
            factor = self._factor
            rows, columns = (slice(s.start // factor, s.stop // factor) for s in window)
            brightness, brightest = self._overview[:, rows, columns]
        else:
            factor = int(reduction)
            brightness, brightest = self._reduced(window, factor)
            if self._border is not None:
                axes = zip(window, brightness.shape, self._border.shape, strict=True)
                at = [
                    ((s.start + factor * np.arange(n)) // self._factor).clip(max=m - 1)
                    for s, n, m in axes
                ]
                brightness[self._border[np.ix_(*at)]] = np.nan
        missing = ~np.isfinite(brightness)
        values = (np.clip(brightness, *self._range) - self._mean) / self._deviation
        values = _filled(_CONTRAST * values, missing)
        values, absent, clipped = (
            _shrunk(layer, reduction / factor)
            for layer in (values, missing, brightest >= self._ceiling)
        )
        room = min(math.ceil(self.widest / reduction), int(_WIDEST_SHARE * min(values.shape)))
        black, white = (_CONTRAST * (end - self._mean) / self._deviation for end in self._ends)
        marks = absent < 0.5, clipped >= _LOST_SHARE
        noise = self._noise / reduction
        return Level(reduction, values, *marks, black, white, noise, room, self._is_finished)

    def in_file_units(self, values: Array) -> Array:
        """From a level's values."""
        return values * (self._deviation / _CONTRAST) + self._mean

    def without(self, cells: Array) -> "Pyramid":
        """With these cells of the finest level, each MULTIPLE pixels wide, taken as unmeasured."""
        finest, framed = self._telling_window(_LEVEL_AREA), np.pad(cells, 1)

        def read(window: Window) -> Array:
            at = [
                ((np.arange(s.start, s.stop) - origin.start) // MULTIPLE + 1).clip(0, n - 1)
                for s, origin, n in zip(window, finest, framed.shape, strict=True)
            ]
            return np.where(framed[np.ix_(*at)], np.float32(np.nan), self._read(window))

        return Pyramid(read, self.shape, self.widest, self._is_finished)

    def _reduced(self, window: Window, factor: int) -> Array:
        """Means over blocks of the brightness, and of the brightest channel, read in bands."""
        rows, columns = window
        height, width = ((s.stop - s.start) // factor for s in window)
        columns = slice(columns.start, columns.start + width * factor)
        out, step = np.empty((2, height, width)), max(1, _BAND_AREA // (width * factor**2))
        for top in range(0, height, step):
            first, last = (rows.start + factor * min(n, height) for n in (top, top + step))
            band = self._read((slice(first, last), columns))
            for layer, values in zip(out, (_brightness(band), band.max(0)), strict=True):
                layer[top : top + step] = _block_means(values, factor)
        return out

    @cached_property
    def _interest(self) -> Array:
        """For each block, the strength of its unclipped edges in their weakest direction."""
        brightness, brightest = self._overview
        values = np.where(brightest < self._ceiling, brightness - self._mean, np.nan)
        values = _block_means(values / self._deviation, 2)
        down, across = np.diff(values, axis=0)[:, 1:], np.diff(values, axis=1)[1:]
        a, b, c = (
            _block_means(np.nan_to_num(product), min(8, *product.shape))
            for product in (down**2, across**2, down * across)
        )
        return np.asarray(np.sqrt(np.maximum(a + b - np.hypot(a - b, 2 * c) * 0.9, 0)))

    def _telling_window(self, area: float) -> Window:
        """The squarest window of this area that holds the most edges."""
        height = min(self.shape[0], int(max(math.sqrt(area), area / self.shape[1])))
        sides = height, min(self.shape[1], int(area / height))
        if sides == self.shape:
            return slice(0, sides[0]), slice(0, sides[1])
        totals, block = self._interest, 16 * self._factor
        for axis, side in enumerate(sides):
            length = min(max(1, side // block), totals.shape[axis])
            totals = np.lib.stride_tricks.sliding_window_view(totals, length, axis).sum(-1)
        # Where the blur changes across the frame, that of the middle suits the whole best.
        off_centre = np.add.outer(*(np.linspace(-1, 1, n) ** 2 for n in totals.shape))
        corner = np.unravel_index((totals / (1 + 0.1 * off_centre)).argmax(), totals.shape)
        top, left = (
            min(int(first) * block, n - side)
            for first, n, side in zip(corner, self.shape, sides, strict=True)
        )
        return slice(top, top + sides[0]), slice(left, left + sides[1])


def _brightness(channels: Array) -> Array:
    """Three are weighted as JPEG weights them, since it stores that mix most finely."""
    return np.asarray(np.average(channels, 0, LUMA if len(channels) == 3 else None))


def _block_means(values: Array, side: int) -> Array:
    """A block that is at least half measured has the mean of that part. Others are NaN."""
    height, width = (n // side for n in values.shape)
    values = values[: height * side, : width * side]
    known = np.isfinite(values)
    sums, counts = (
        layer.reshape(height, side, -1).sum(1, dtype=float).reshape(height, width, side)
        @ np.ones(side)
        for layer in (np.where(known, values, 0), known)
    )
    return np.asarray(sums / np.where(2 * counts >= side**2, counts, np.nan))


def _filled(values: Array, missing: Array) -> Array:
    """Each missing pixel gets a mean of the measured ones that are nearest."""
    if missing.all():
        return np.zeros_like(values)
    if not missing.any():
        return values
    nearest = scipy.ndimage.distance_transform_edt(
        missing, return_distances=False, return_indices=True
    )
    return np.where(missing, scipy.ndimage.uniform_filter(values[tuple(nearest)], 3), values)


def _shrunk(values: Array, ratio: float) -> Array:
    from PIL import Image

    values = values.astype(np.float32)
    height, width = (int(n / ratio) // MULTIPLE * MULTIPLE for n in values.shape)
    if ratio == 1 or not values.any():
        return values[:height, :width]
    box = 0, 0, min(width * ratio, values.shape[1]), min(height * ratio, values.shape[0])
    return np.asarray(
        Image.fromarray(values).resize((width, height), Image.Resampling.LANCZOS, box)
    )
