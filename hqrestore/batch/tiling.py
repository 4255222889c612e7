"""The geometry of overlapping tiles.

Cuts divide each axis into cores. A tile is its core and a halo on each cut side. The outer part of
the halo, which lacks the data beyond it, is thrown away; near the cut, neighbours are cross-faded.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.windows import Window

_PRIOR_REACH = 16  # Pixels over which the prior alone carries a visible change.
_PREFERRED_PIXELS = 2**21  # Larger tiles save little overlap, and are fewer to share out.
_THIN_HALO = 20  # A core this many halos wide may be split for that reason alone.


@dataclass(frozen=True)
class Tile:
    window: Window  # What is solved. In a periodic picture it may run past the frame.
    core: Window
    kept: Window  # The core and its fades.
    cut: tuple[tuple[bool, bool], ...]  # Whether the picture goes on past each end of the window.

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
        return tuple(
            -(-n // count) + halo * min(count - 1, 2) * (2 if self.periodic and count == 2 else 1)
            for n, count, halo in zip(self.shape, self.counts, self.halo, strict=True)
        )

    @property
    def work(self) -> float:
        """The pixels solved over the pixels of the picture."""
        axes = zip(self.shape, self.counts, self.halo, strict=True)
        return math.prod(1 + 2 * halo * (count - 1) / n for n, count, halo in axes)

    def tiles(self) -> list[Tile]:
        along = [
            self._along(*axis) for axis in zip(self.shape, self.counts, self.halo, strict=True)
        ]
        return [Tile(*zip(*spans, strict=True)) for spans in product(*along)]

    def _along(
        self, n: int, count: int, halo: int
    ) -> list[tuple[slice, slice, slice, tuple[bool, bool]]]:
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
    shape: Shape, halo: Shape, margin: Shape, most_pixels: int, periodic: bool = False
) -> Tiling:
    """Cut where it adds least overlap, until a tile and its `margin` hold at most `most_pixels`.
    If that cannot be reached, the tiles are the smallest there are."""
    tiling = Tiling(shape, (1,) * len(shape), halo, periodic)
    while True:
        pixels = padded_size(tiling.tile_shape, margin)
        widths = [n // (k + 1) / h for n, k, h in zip(shape, tiling.counts, halo, strict=True)]
        # An axis of under three halos gains nothing by a cut.
        widths = [w * (n > 3 * h) for w, n, h in zip(widths, shape, halo, strict=True)]
        widest = max(widths)
        fits = pixels <= most_pixels and (pixels <= _PREFERRED_PIXELS or widest < _THIN_HALO)
        if fits or widest < 0.5:  # Narrower cores could not hold their two fades.
            return tiling
        counts = list(tiling.counts)
        counts[widths.index(widest)] += 1
        tiling = replace(tiling, counts=tuple(counts))


def padded_size(shape: Shape, margin: Shape) -> int:
    return math.prod(n + extra for n, extra in zip(shape, margin, strict=True))


def halo_for(psfs: Sequence[Array], ndim: int) -> Shape:
    """Along each axis, the prior's reach and one and a half widths of the PSF's body."""
    widths = [max((_width(psf, axis) for psf in psfs), default=0) for axis in range(ndim)]
    # Simulating the blur needs the faint tails too.
    reaches = [psfs[0].shape[axis] // 2 if psfs else 0 for axis in range(ndim)]
    return tuple(_PRIOR_REACH + max(3 * w // 2, r) for w, r in zip(widths, reaches, strict=True))


def _width(psf: Array, axis: int) -> int:
    """The span that holds 98% of the PSF's mass."""
    mass = np.abs(np.moveaxis(psf, axis, 0)).reshape(psf.shape[axis], -1).sum(axis=1).cumsum()
    first, last = np.searchsorted(mass, [0.01 * mass[-1], 0.99 * mass[-1]])
    return int(last - first)
