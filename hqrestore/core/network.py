"""Small convolutional networks, run as matrix products on all cores.

Pictures are (batch, rows, columns, channels). A network is a plain function of a `Layer` and a
picture, written with operations that NumPy and PyTorch share. So training runs the very same
function, with a `Layer` of its own.
"""

import itertools
import math
from collections.abc import Callable
from importlib import resources
from typing import Any, Protocol

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.banks import packed, product
from hqrestore.core.kernels.lanes import WIDTH
from hqrestore.core.kernels.threads import for_each, in_parts

MULTIPLE = 8  # A U-Net's picture has sides that are multiples of this.
_TILE = 820  # Larger tiles waste less on overlaps, and smaller ones less memory.
Window = tuple[slice, ...]
_RUN = 96  # Pixels that are multiplied at once, so that their patches stay in the cache.


class Layer(Protocol):
    def __call__(self, name: str, x: Any, channels: int, side: int = 3, spacing: int = 1) -> Any:
        """A convolution with no bias, over side × side pixels that lie `spacing` apart. If
        its name ends in ".relu", negative outputs are set to zero."""


class Weights:
    """The `Layer` of a trained network, whose file holds (side, side, inputs, outputs) by name."""

    def __init__(self, package: str, name: str) -> None:
        with resources.files(package).joinpath(name).open("rb") as file:
            self._matrices = {key: _matrix(taps) for key, taps in np.load(file).items()}

    def __call__(
        self, name: str, x: Array, channels: int, side: int = 3, spacing: int = 1
    ) -> Array:
        (batch, height, width, depth), reach = x.shape, side // 2 * spacing
        padded = np.zeros((batch, height + 2 * reach, width + 2 * reach, depth), np.float32)
        padded[:, reach : reach + height, reach : reach + width] = x
        down, across = padded.strides[1] // 4, depth
        offsets = np.add.outer(np.arange(side) * down, np.arange(side) * across) * spacing
        offsets = np.add.outer(offsets.ravel(), np.arange(depth)).ravel().astype(np.uint64)
        rows = np.add.outer(np.arange(batch) * padded[0].size, np.arange(height) * down).ravel()
        starts = np.add.outer(rows, np.arange(width) * across).ravel().astype(np.uint64)
        matrix = self._matrices[name]
        out = np.empty((len(starts), len(matrix) // len(offsets) * WIDTH), np.float32)
        arguments = padded.reshape(-1), starts, offsets, matrix, out
        in_parts(_multiply, math.ceil(len(starts) / _RUN), out.size, *arguments)
        if name.endswith(".relu"):
            np.maximum(out, 0, out=out)
        return out[:, :channels].reshape(batch, height, width, channels)


def _matrix(taps: Array) -> Array:
    matrix = taps.reshape(-1, taps.shape[-1]).astype(np.float32)
    return packed(np.pad(matrix, [(0, 0), (0, -taps.shape[-1] % WIDTH)]))


def _multiply(
    first: int, last: int, source: Array, starts: Array, offsets: Array, matrix: Array, out: Array
) -> None:
    for run in range(first, last, 8):
        part = slice(run * _RUN, min(run + 8, last) * _RUN)
        product(source, starts[part], offsets, matrix, out[part], 0)


def add_in_tiles(run: Callable[[Window], Array], out: Array, reach: int) -> None:
    """out[window] += run(window), for overlapping windows on its last two axes, a thread to each.
    Only what lies `reach` from a cut is kept. Windows start at multiples of MULTIPLE."""

    def spans(length: int) -> list[tuple[slice, slice]]:
        step = MULTIPLE * math.ceil(length / math.ceil(length / _TILE) / MULTIPLE)
        return [
            (slice(max(first - reach, 0), first + step + reach), slice(first, first + step))
            for first in range(0, length, step)
        ]

    def fill(tile: tuple[tuple[slice, slice], ...]) -> None:
        window, (rows, columns) = zip(*tile, strict=True)
        down, across = (slice(c.start - w.start, c.stop - w.start) for w, c in tile)
        out[..., rows, columns] += run(window)[..., down, across]

    for_each(fill, list(itertools.product(*map(spans, out.shape[-2:]))), 100 * out.size)


def unet(layer: Layer, x: Any, widths: tuple[int, ...], told: Any = None) -> Any:
    """Features at half the picture's size. It works at a half, a quarter and so on of that size,
    with so many channels at each. `told` are further inputs, at half the size."""

    def block(name: str, x: Any) -> Any:
        hidden = layer(f"{name}.relu", x, x.shape[-1])
        return x + layer(f"{name}.b", hidden, x.shape[-1])

    def down_and_up(level: int, x: Any) -> Any:
        if level == len(widths):
            return block("middle2", block("middle1", x))
        x = block(f"down{level}", x)
        coarse = down_and_up(level + 1, layer(f"shrink{level + 1}", _folded(x), widths[level], 1))
        return block(f"up{level}", x + _unfolded(layer(f"grow{level}", coarse, 4 * x.shape[-1], 1)))

    half = layer("head", _folded(x), widths[0])
    return down_and_up(1, half if told is None else half + layer("told", told, widths[0], 1))


def for_pixels(layer: Layer, features: Any, outputs: int) -> Any:
    """From a U-Net's features, so many values for each pixel."""
    return _unfolded(layer("tail", features, 4 * outputs))


def for_cells(layer: Layer, features: Any, outputs: int) -> Any:
    """From a U-Net's features, so many values for each square of MULTIPLE pixels."""
    hidden = layer("cells1.relu", _folded(_folded(layer("cells0.relu", features, 16, 1))), 48, 1)
    return layer("cells.tail", layer("cells2.relu", hidden, 48), outputs, 1)


def _folded(x: Any) -> Any:
    """Half the size, with the four pixels of each cell as channels."""
    batch, height, width, depth = x.shape
    cells = x.reshape(batch, height // 2, 2, width // 2, 2 * depth).swapaxes(2, 3)
    return cells.reshape(batch, height // 2, width // 2, 4 * depth)


def _unfolded(x: Any) -> Any:
    batch, height, width, depth = x.shape
    cells = x.reshape(batch, height, width, 2, depth // 2).swapaxes(2, 3)
    return cells.reshape(batch, 2 * height, 2 * width, depth // 4)
