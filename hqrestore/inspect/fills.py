"""Margins that were filled with a constant, as after aligning, rotating or deskewing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hqrestore.arrays import Array

_LEAST_SHARE_OF_FRAME = 0.03
_FEWEST_EDGE_PIXELS = 8
_BY_CHANCE = 1e-3
_FAR_BELOW, _FAR_ABOVE = 2, 2000  # Times the range of the other values.
_FEWEST_LEVELS = 32  # A drawing's few levels may lie anywhere.
# Compression ripples a fill by up to this share of the range, within this many pixels of its edge.
_RIPPLE, _RIPPLE_REACH = 0.08, 16


@dataclass(frozen=True)
class Fill:
    values: tuple[float, ...]  # One for each channel.
    tolerance: float = 0.0  # How far compression has moved its values beside the picture.
    is_blended: bool = False  # Whether the pixels beside it hold some of it.

    def area(self, data: Array) -> Array:
        """Where it lies in these data, (channels, *axes). It touches their frame."""
        from scipy import ndimage

        values = np.reshape(self.values, (-1, *[1] * (data.ndim - 1))).astype(data.dtype)
        labels = ndimage.label((data == values).all(axis=0))[0]
        touching = _frame(labels[None])[0]
        large = np.bincount(labels.ravel()) >= _FEWEST_EDGE_PIXELS
        area = np.isin(labels, touching[(touching > 0) & large[touching]])
        if self.tolerance:
            is_near = (np.abs(data - values) <= self.tolerance).all(axis=0)
            area |= is_near & ndimage.maximum_filter(area, 2 * _RIPPLE_REACH + 1)
            area = ndimage.minimum_filter(ndimage.maximum_filter(area, 3), 3)
        return area


def find_fill(data: Array, sigma: float, *, blurred: bool) -> Fill | None:
    """A fill has one value, touches the frame, and ends in a step. A clipped or painted area under
    a blur ends in a slope instead. Without a blur that holds only for zeros. Any other value must
    lie beside noise, and must not be the level at which the picture is clipped."""
    if sum(n > 4 for n in data.shape[1:]) < 2:
        return None
    frame = _frame(data)
    values, counts = np.unique(frame[0], return_counts=True)
    for k in np.argsort(-counts, kind="stable")[:3]:  # Salt and pepper may be more common.
        usual = np.median(frame[:, frame[0] == values[k]], axis=1).astype(data.dtype)
        if counts[k] < _LEAST_SHARE_OF_FRAME * counts.sum():
            return None
        if not _is_scattered(data, Fill(tuple(usual.tolist()))):
            break
    else:
        return None
    if usual.any() and not blurred:
        if not sigma or _is_an_end(data[0], usual[0], 4 * sigma):
            return None
        fill = Fill(tuple(usual.tolist()))
        further = np.hstack(_profiles(data, fill.area(data)))[2]
        return (
            fill if len(further) >= _FEWEST_EDGE_PIXELS and np.median(further) > sigma / 4 else None
        )
    for tolerance in (0.0, _RIPPLE * float(np.ptp(data)))[: 1 + blurred]:
        fill = Fill(tuple(usual.tolist()), tolerance)
        first, second, further = np.hstack(_profiles(data, area := fill.area(data)))
        # A motion leaves the edges along it sharp, but no blur softens any side of a fill.
        if blurred and any(_is_a_slope(p, sigma) for p in _profiles(data, area, head_on=True)):
            continue
        if len(second) >= _FEWEST_EDGE_PIXELS and np.median(second) > max(
            4 * sigma, 3 * np.median(further)
        ):
            # Without a blur, blended pixels harm no others, and may be a drawing's soft outline.
            is_blended = blurred and (tolerance > 0 or np.mean(first < 0.8 * second) > 0.2)
            return replace(fill, is_blended=bool(is_blended))
    return None


def foreign_value(sample: Array) -> float | None:
    """A value such as −9999 or 1e30 that stands for "no data": one that is repeated, and lies far
    outside all the others. Hot pixels are bright too, so a high one must lie much further out."""
    values, counts = np.unique(sample, return_counts=True)
    if len(values) < _FEWEST_LEVELS or values.dtype.kind == "c":
        return None
    low, second, last_but_one, high = values[[0, 1, -2, -1]].tolist()
    if counts[0] > 1 and second - low > _FAR_BELOW * (high - second) and low < 0:
        return float(low)
    is_foreign = counts[-1] > 1 and high - last_but_one > _FAR_ABOVE * (last_but_one - low)
    return float(high) if is_foreign else None


def _is_an_end(values: Array, level: float, noise: float) -> bool:
    """Whether the other values come up to this level, or down to it, and do not pass it."""
    others = values[values != level]
    return bool(not others.size or 0 < max(level - others.max(), others.min() - level) < noise)


def _frame(data: Array) -> Array:
    """The values at both ends of each axis that is not very short, as (channels, values)."""
    axes = [axis for axis in range(1, data.ndim) if data.shape[axis] > 4] or [1]
    sides = [data.take(end, axis).reshape(len(data), -1) for axis in axes for end in (0, -1)]
    return np.concatenate(sides, axis=1)


def _is_scattered(data: Array, fill: Fill) -> bool:
    """Whether the value is so common, as salt is, that chance explains its runs along the frame."""
    is_equal = (data == np.reshape(fill.values, (-1, *[1] * (data.ndim - 1)))).all(axis=0)
    others = ~is_equal[..., :-1]
    density = float(is_equal[..., 1:][others].mean()) if others.any() else 0.0
    frame = _frame(is_equal[None])[0]
    longest = np.diff(np.flatnonzero(~np.pad(frame, 1))).max() - 1
    return bool(len(frame) * density**longest > _BY_CHANCE)


def _is_a_slope(profile: Array, sigma: float) -> bool:
    if profile.shape[1] < _FEWEST_EDGE_PIXELS:
        return False
    _, second, further = np.median(profile, axis=1)
    return bool(further > 4 * sigma and second < 1.5 * further)


def _profiles(data: Array, area: Array, *, head_on: bool = False) -> list[Array]:
    """Going out of the area along each axis: the change over one pixel, over two, and from there
    over two more. Ways must start two pixels deep, which passes over chance equalities.
    `head_on` leaves out the ways that cross the edge at a slant, which makes a step look soft."""

    def going(axis: int, way: int) -> Array:
        inside = np.moveaxis(area, axis, 0)[::way]
        values: Any = np.moveaxis(data, axis + 1, 1)[:, ::way]
        ways = inside[:-5] & inside[1:-4] & ~inside[2:-3] & ~inside[5:]
        for other in range(1, ways.ndim) if head_on else ():
            ways = ways & np.roll(ways, 1, other) & np.roll(ways, -1, other)
        last, *across = np.nonzero(ways)
        fill, one, two, four = (values[(..., last + k, *across)] for k in (1, 2, 3, 5))
        return np.asarray(np.abs([one - fill, two - fill, four - two]).max(axis=1))

    return [np.hstack([going(axis, 1), going(axis, -1)]) for axis in range(area.ndim)]
