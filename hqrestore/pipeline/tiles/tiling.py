"""The geometry of overlapping tiles.

Cuts divide each axis into cores. A tile is its core and a halo on each cut side. The outer part of
the halo, which lacks the data beyond it, is thrown away; near the cut, neighbours are cross-faded.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.windows import Window
from hqrestore.forward.local import Cuts

# Smaller tiles keep more workers busy, so they are cut down to this size if that adds slight work.
_PREFERRED_PIXELS, _SLIGHT_WORK = 2**21, 1.15
_MOST_WORK = 6  # Rather than go past this, a tight budget narrows the halo.
_Span = tuple[slice, slice, slice, tuple[bool, bool]]  # The fields of a `Tile`, along one axis.


@dataclass(frozen=True)
class Tile:
    window: Window  # What is solved. In a periodic picture it may run past the frame.
    core: Window
    kept: Window  # The core and its fades.
    cuts: Cuts

    def shares(self) -> list[Array]:
        """Along each axis, this tile's share of the kept pixels. Over all tiles, their products
        add up to 1."""
        shares = []
        for core, kept in zip(self.core, self.kept, strict=True):
            share = np.ones(kept.stop - kept.start, np.float32)
            rise, fall = 2 * (core.start - kept.start), 2 * (kept.stop - core.stop)
            share[:rise] = (np.arange(rise) + 0.5) / max(rise, 1)
            share[len(share) - fall :] = (np.arange(fall, 0, -1) - 0.5) / max(fall, 1)
            shares.append(share)
        return shares


@dataclass(frozen=True)
class Tiling:
    shape: Shape
    counts: Shape
    halo: Shape
    periodic: bool = False

    @property
    def tile_shape(self) -> Shape:
        """No tile's window is larger."""
        return tuple(map(self._side, self.shape, self.counts, self.halo))

    @property
    def work(self) -> float:
        """The pixels solved over the pixels of the picture."""
        axes = zip(self.shape, self.counts, self.halo, strict=True)
        return math.prod(1 + 2 * halo * (count - 1) / n for n, count, halo in axes)

    def tiles(self) -> list[Tile]:
        along = map(self._along, self.shape, self.counts, self.halo)
        return [Tile(*zip(*spans, strict=True)) for spans in product(*along)]

    def finer(self, axis: int) -> "Tiling | None":
        """With the next number of cuts that makes tiles shorter on this axis, if any does."""
        n, now, halo = self.shape[axis], self.counts[axis], self.halo[axis]
        for count in range(now + 1, 2 * n // halo + 1):  # A core must hold its two fades.
            if self._side(n, count, halo) < self._side(n, now, halo):
                return replace(self, counts=(*self.counts[:axis], count, *self.counts[axis + 1 :]))
        return None

    def _side(self, n: int, count: int, halo: int) -> int:
        cut_sides = 2 * (count > 1) if self.periodic else min(count - 1, 2)
        return -(-n // count) + halo * cut_sides

    def _along(self, n: int, count: int, halo: int) -> list[_Span]:
        spans, fade, wraps = [], halo // 4, self.periodic and count > 1
        for k in range(count):
            low, high = n * k // count, n * (k + 1) // count
            window = slice(low - halo, high + halo)
            if not wraps:
                window = slice(max(window.start, 0), min(window.stop, n))
            kept = slice(max(low - fade, 0), min(high + fade, n))
            cut = wraps or window.start > 0, wraps or window.stop < n
            spans.append((window, slice(low, high), kept, cut))
        return spans


def choose_tiling(
    shape: Shape, wanted: Shape, least: Shape, margin: Shape, most_pixels: int, periodic: bool
) -> Tiling:
    """Tiles that with their `margin` hold at most `most_pixels`. The halo is the `wanted` one if
    that can be afforded, and never under the `least`. If none fit, they are the smallest there are.
    """
    halo = wanted
    while True:
        tiling = _cut(Tiling(shape, (1,) * len(shape), halo, periodic), margin, most_pixels)
        fits = padded_size(tiling.tile_shape, margin) <= most_pixels
        if halo == least or (fits and tiling.work <= _MOST_WORK):
            return tiling
        halo = tuple(max(9 * h // 10, low) for h, low in zip(halo, least, strict=True))


def _cut(tiling: Tiling, margin: Shape, most_pixels: int) -> Tiling:
    """Cut again and again along the axis that saves most memory for the work that it adds."""

    def worth(finer: Tiling) -> float:
        saving = math.prod(tiling.tile_shape) / math.prod(finer.tile_shape)
        return math.log(saving) / math.log(finer.work / tiling.work)

    while options := [finer for k in range(len(margin)) if (finer := tiling.finer(k))]:
        pixels, best = padded_size(tiling.tile_shape, margin), max(options, key=worth)
        if pixels <= most_pixels and (pixels <= _PREFERRED_PIXELS or best.work > _SLIGHT_WORK):
            break
        tiling = best
    return tiling


def padded_size(shape: Shape, margin: Shape) -> int:
    return math.prod(n + extra for n, extra in zip(shape, margin, strict=True))
