"""A PSF from beads or stars.

The brightest peaks give a first width. In a picture, `stars/` then fits all the points together,
even where they overlap. That fit is 2-D, so a stack or a signal has its isolated points averaged.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.inspect.clipping import clipping_level
from hqrestore.inspect.noise.level import sigma_of
from hqrestore.inspect.stars.field import width_of
from hqrestore.inspect.stars.psf import Found, psf_of_stars
from hqrestore.problem import fill_gaps

_FAINTEST = 13.0  # A usable point's height, in standard deviations of the noise.
_MOST_CANDIDATES, _MOST_POINTS = 600, 100
_MOST_VALUES = 2**24  # In all the cut-outs together.
_FIRST_REACH = 24  # Pixels from a peak within which its width is measured.
_NARROWEST = 1.15  # Pixels at half maximum. A hot pixel or a cosmic ray has 1.
_ALIKE = 0.15  # Points are this close to a common width. Galaxies and clumps are wider.
_REACH = 4.0  # The PSF's default radius, in widths at half maximum.
_LEAST_REACH = 9  # Pixels. A star that is narrower than its pixels still has a halo.
_NEIGHBOUR = 0.1  # A peak of this share of a point's height spoils its cut-out.
_HARMLESS_SHIFT = 0.15  # In widths at half maximum.
_FLAT_TOP = 3  # This many samples at a peak's very value show saturation.
_SKY_STEP = 5  # Pixels.
_NONE = (
    "found no bead or star that is bright, unsaturated and clear of the edges; "
    "give a picture of some in blur.path, or another blur.psf"
)


class _Point(NamedTuple):
    place: Array
    height: float
    widths: Array  # At half maximum, along each axis.


def psf_from_points(
    picture: Array, size: Sequence[int] | None, frame: Shape, regions: Shape | int | str
) -> tuple[Found, str]:
    """The PSFs, and a line on how they were found. `regions` is the value of blur.regions."""
    if picture.ndim != 2:
        psf, notice = average_points(picture, size)
        return Found(psf[None, None], 0, 0.0), notice
    found = _fitted(picture, size, frame, regions)
    widths = [width_of(psf) for row in found.grid for psf in row]
    shown = " to ".join(dict.fromkeys(f"{end(widths):.2f}" for end in (min, max)))
    what = "{}×{} PSFs".format(*found.grid.shape) if len(widths) > 1 else "the PSF"
    count = f"{found.stars} point{'s' * (found.stars > 1)}"
    return found, f"averaged {what} from {count}, {shown} pixels wide at half maximum"


def _fitted(
    picture: Array, size: Sequence[int] | None, frame: Shape, regions: Shape | int | str
) -> Found:
    """Fit the stars of a picture that is the middle of the `frame`, and may hold a nebula."""
    picture = np.where(np.isfinite(picture), picture, np.nan).astype(np.float32)
    guide = fill_gaps(picture[None], ~np.isnan(picture[None]))[0]
    # A median over a sparse window is cheap, and follows a nebula but no star.
    sky = scipy.ndimage.median_filter(guide[::_SKY_STEP, ::_SKY_STEP], 7, mode="nearest")
    light = picture - scipy.ndimage.map_coordinates(
        sky, np.indices(guide.shape, "f4") / _SKY_STEP, order=1, mode="nearest"
    )
    clutter = 1.48 * float(np.median(np.abs(np.nan_to_num(light))))
    width = float(np.mean(np.median([p.widths for p in _points(light, clutter)[0]], axis=0)))
    reach = max(math.ceil(_REACH * width), _LEAST_REACH) if size is None else max(size) // 2
    picture[picture >= clipping_level(guide, sigma_of(picture))] = np.nan
    if (found := psf_of_stars(picture, guide, width, max(reach, 2), frame, regions)) is None:
        raise InputError(_NONE)
    return found


def _points(picture: Array, clutter: float = 0.0) -> tuple[list[_Point], Array, Array, float]:
    """The points of a common width that stand out of the `clutter`, then the result of `_peaks`."""
    places, heights, noise = _peaks(picture)
    least = max(noise, clutter / 2)
    measured = (_measured(picture, place, least) for place in places[:_MOST_CANDIDATES])
    if not (points := _of_common_width([each for each in measured if each is not None], least)):
        raise InputError(_NONE)
    return points, places, heights, noise


def average_points(picture: Array, size: Sequence[int] | None = None) -> tuple[Array, str]:
    """The PSF, with sum 1 and its centre at n // 2, and a line on how it was found."""
    picture = picture.astype(np.float32)
    picture[~np.isfinite(picture)] = np.nan
    points, places, heights, noise = _points(picture)
    widths = np.median([point.widths for point in points], axis=0)
    reach = np.ceil(_REACH * widths).astype(int) if size is None else np.array(size) // 2
    if picture.ndim == 3 and size is None:
        reach[1:] *= 2  # Out of focus, a bead's light spreads far to the sides.
    reach = np.minimum(reach, (np.array(picture.shape) - 1) // 2)
    alone = [point for point in points if _is_isolated(point, places, heights, reach, widths)]
    if not alone:
        raise InputError(
            f"none of the {len(points)} beads or stars is isolated within "
            f"{(2 * reach + 1).tolist()} pixels; give a smaller blur.size, or a sparser picture"
        )
    alone = alone[: int(np.clip(_MOST_VALUES // np.prod(2 * reach + 1), 1, _MOST_POINTS))]
    boxes, shifts = zip(*(_cut_out(picture, point, reach) for point in alone), strict=True)
    # Interpolation flattens a narrow peak, so points near the middle of a pixel count for more.
    merits = np.exp(-((np.array(shifts) / (_HARMLESS_SHIFT * widths)) ** 2).sum(axis=1) / 2)
    psf = _combined(boxes, merits + 1e-3, widths, noise)
    shown = " × ".join(f"{width:.2f}" for width in widths)
    count = f"{len(alone)} isolated point{'s' * (len(alone) > 1)}"
    return psf, f"averaged the PSF from {count}, {shown} pixels wide at half maximum"


def _peaks(picture: Array) -> tuple[Array, Array, float]:
    """The places and heights of the local maxima, the highest first, and the noise's σ."""
    if np.isnan(picture).all() or picture.shape[-1] < 2:
        return np.empty((0, picture.ndim), int), np.empty(0), 0.0
    sky = np.nanmedian(picture)
    light = np.nan_to_num(picture - sky)
    noise = max(sigma_of(picture), 1e-5 * float(np.abs(light).max()))  # A simulation may have none.
    smooth = scipy.ndimage.gaussian_filter(light, 1.0)
    places = np.argwhere((smooth == scipy.ndimage.maximum_filter(smooth, 3)) & (light > 4 * noise))
    heights = smooth[*places.T]
    order = np.argsort(-heights, kind="stable")
    return places[order], heights[order], noise


def _around(picture: Array, place: Array, reach: Array | int) -> Array:
    """The box about a place, with NaN outside the frame."""
    low, high = place - reach, place + reach + 1
    inside = picture[tuple(map(slice, np.maximum(low, 0), high))]
    outside = zip(np.maximum(-low, 0), np.maximum(high - picture.shape, 0), strict=True)
    return np.pad(inside, list(outside), constant_values=np.nan)


def _measured(picture: Array, place: Array, noise: float) -> _Point | None:
    """None for a peak that is faint, saturated, one pixel wide, or cut by an edge or a gap."""
    box = _around(picture, place, _FIRST_REACH)
    middle: Any = (_FIRST_REACH,) * box.ndim
    core = box[(slice(_FIRST_REACH - 1, _FIRST_REACH + 2),) * box.ndim]
    if np.isnan(core).any() or np.count_nonzero(core == core.max()) >= _FLAT_TOP:
        return None
    sky = np.nanmedian(box[(slice(None, None, 3),) * box.ndim])
    height = float(box[middle] - sky)
    if height < _FAINTEST * noise:
        return None
    lines = [box[(*middle[:a], slice(None), *middle[a + 1 :])] - sky for a in range(box.ndim)]
    halves = [[_half_width(line[_FIRST_REACH::way]) for way in (1, -1)] for line in lines]
    widths = np.sum(halves, axis=1)
    is_whole = np.isfinite(widths).all() and widths.min() > _NARROWEST
    return _Point(place, height, widths) if is_whole else None


def _half_width(line: Array) -> float:
    """How far along the line it first falls to half of its start. NaN if it never does."""
    at = int(np.argmin(line > line[0] / 2))
    return at - float((line[0] / 2 - line[at]) / (line[at - 1] - line[at])) if at else np.nan


def _of_common_width(points: list[_Point], noise: float) -> list[_Point]:
    """Nothing real is narrower than the PSF, so the points are the narrowest large group. Bright
    peaks count for more, since their widths are better known."""
    if not points:
        return []
    sizes = np.array([np.log(point.widths).mean() for point in points])
    votes = np.minimum([point.height / noise for point in points], 10 * _FAINTEST)
    alike = np.abs(sizes[:, None] - sizes) < _ALIKE / 2
    support = alike @ votes
    narrowest = np.argmin(np.where(support >= support.max() / 2, sizes, np.inf))
    group = [point.widths for point, near in zip(points, alike[narrowest], strict=True) if near]
    usual = np.median(group, axis=0)
    return [point for point in points if np.abs(np.log(point.widths / usual)).max() < _ALIKE]


def _is_isolated(point: _Point, places: Array, heights: Array, reach: Array, widths: Array) -> bool:
    distances = np.abs(places - point.place)
    own = heights[~distances.any(axis=1)][0]
    near = (distances <= reach + widths).all(axis=1) & distances.any(axis=1)
    # A bead has lesser peaks of its own along the axis, above and below its focus.
    own_lobe = (distances[:, -2:] <= widths[-2:] / 2).all(axis=1) & (heights < own / 2)
    return bool((heights[near & ~own_lobe] < _NEIGHBOUR * own).all())


def _cut_out(picture: Array, point: _Point, reach: Array) -> tuple[Array, Array]:
    """The point without its background, and the shift by which its centroid was centred."""
    box = _around(picture, point.place, reach + 1).astype(float)
    offsets = np.indices(box.shape).T - (reach + 1)
    # A stack's background is taken from the sides alone, since the PSF's cones reach its ends.
    rim = (np.abs(offsets) >= reach)[..., -2:].any(axis=-1).T & ~np.isnan(box)
    box -= np.median(box[rim]) if rim.any() else np.nanmin(box)
    missing, box = np.isnan(box), np.nan_to_num(box)
    centre = np.zeros(box.ndim)
    for _ in range(8):
        closeness = np.exp(-2 * (((offsets - centre) / point.widths) ** 2).sum(axis=-1))
        weights = (np.maximum(box.T, 0) * closeness).ravel()
        centre = np.average(offsets.reshape(-1, box.ndim), axis=0, weights=weights)
    moved = scipy.ndimage.shift(box, -centre, order=5 if box.ndim < 3 else 3, mode="nearest")
    return np.where(missing, np.nan, moved)[(slice(1, -1),) * box.ndim], centre


def _combined(boxes: Sequence[Array], merits: Array, widths: Array, noise: float) -> Array:
    """The mean weighted by brightness, without values far from the median, which are neighbours."""
    stack = np.ma.masked_invalid(boxes)
    offsets = np.indices(boxes[0].shape).T - np.array(boxes[0].shape) // 2
    radius = np.sqrt(((offsets / widths) ** 2).sum(axis=-1)).T
    fluxes = stack[:, radius <= 1].sum(axis=1).reshape(-1, *[1] * radius.ndim)
    stack /= fluxes
    median = np.ma.median(stack, axis=0)  # type: ignore[no-untyped-call]
    is_stray = abs(stack - median) > 4 * noise / fluxes + 0.3 * abs(median)
    weights = merits.reshape(fluxes.shape) * fluxes
    weights = weights * np.where(is_stray.filled(True), 1e-6, 1) * ~np.ma.getmaskarray(stack)
    total = np.maximum(weights.sum(axis=0), 1e-30)
    psf = np.asarray((weights * stack.filled(0)).sum(axis=0) / total)
    # Clipping the noisy wings at zero would add light, so they are smoothed first.
    error = noise * np.sqrt(len(boxes)) / float(fluxes.sum())
    smooth = scipy.ndimage.gaussian_filter(psf, widths / 3)
    psf = np.where((smooth > 3 * error) | (radius <= 1), psf, smooth)
    psf = np.where(smooth > error / 4, np.maximum(psf, 0), 0)
    return np.asarray(psf / psf.sum())
