"""A picture as read from a file: its pixels, and all that must survive into the output."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files.axes import SPATIAL, checked_axes, guess_axes, without_alpha


@dataclass(frozen=True)
class Header:
    """The shape, axes and dtype that `Picture.pixels` will have."""

    shape: Shape
    axes: str
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class TableLayout:
    """How a text table was written, so that the result can be written the same way."""

    suffix: str = ""
    delimiter: str = ","
    decimal: str = "."
    preamble: tuple[tuple[str, ...], ...] = ()  # title and header lines, as cells
    times: tuple[str, ...] = ()  # the time column, exactly as written
    time_column: int = 0
    one_row: bool = False


@dataclass(frozen=True)
class Metadata:
    """What only the writers need."""

    unit: str = ""  # of Picture.spacing; empty if the file names none
    icc_profile: bytes | None = None
    png_colour: tuple[tuple[bytes, bytes], ...] = ()  # gamma and primaries, as PNG chunks
    premultiplied: bool = False  # the pixels have been multiplied by alpha
    tiff_flavour: Literal["plain", "imagej", "ome"] = "plain"
    tiff_details: dict[str, Any] = field(default_factory=dict)  # in the flavour's own keys
    zarr_details: dict[str, Any] = field(default_factory=dict)
    table: TableLayout = TableLayout()


@dataclass(frozen=True, eq=False)
class Picture:
    """A signal, image or stack in the file's own values and dtype.

    `axes` has one letter per axis: T, C (independent channels), Z, Y, X and S (colour samples).
    `alpha` is shaped like `pixels` without the S axis. `full_scale` is the value of white.
    `spacing` is the physical step along each of Z, Y and X that is known, in one unit.
    """

    pixels: Array
    axes: str
    alpha: Array | None = None
    full_scale: float = 1.0
    spacing: dict[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    metadata: Metadata = field(default_factory=Metadata)

    @classmethod
    def from_array(cls, array: Array, axes: str | None = None) -> "Picture":
        """Wrap an array, guessing its axes if none are given. A fourth colour sample is alpha."""
        array = np.asarray(array)
        array = array.astype(pixel_dtype(array.dtype), copy=False)
        if array.size == 0:
            raise InputError(f"holds no values: its shape is {array.shape}")
        axes, notices = (checked_axes(axes, array.shape), ()) if axes else guess_axes(array.shape)
        full_scale = _full_scale(array)
        shape, colour_axes = without_alpha(array.shape, axes)
        if shape == array.shape:
            return cls(array, axes, None, full_scale, notices=notices)
        colour, alpha = np.split(array, [-1], axis=axes.index("S"))
        alpha = alpha.squeeze(axes.index("S"))
        return cls(colour.reshape(shape), colour_axes, alpha, full_scale, notices=notices)

    def with_alpha(self, values: Array) -> Array:
        """`values`, shaped like `pixels`, with this picture's alpha as one more colour sample."""
        if self.alpha is None:
            return values
        if self.alpha.ndim == values.ndim:
            return np.stack([values, self.alpha], axis=-1, dtype=values.dtype, casting="unsafe")
        at = self.axes.find("S")  # -1, the last, if the colours were renamed as channels
        parts = [values, np.expand_dims(self.alpha, at)]
        return np.concatenate(parts, axis=at, dtype=values.dtype, casting="unsafe")

    def stacked(self) -> tuple[Array, str]:
        """The pixels with alpha as their last colour sample, and the axes of that array."""
        values = self.with_alpha(self.pixels)
        if self.alpha is None or "S" in self.axes:
            return values, self.axes
        # Colours that the user renamed go back beside their alpha.
        return values, self.axes[: values.ndim - 1] + "S"

    def renamed(self, axes: str) -> "Picture":
        """The same pixels under the user's axis letters."""
        axes = checked_axes(axes, self.pixels.shape)
        moved = {new: self.spacing.get(old) for old, new in zip(self.axes, axes, strict=True)}
        steps = {axis: moved[axis] or self.spacing.get(axis) for axis in axes if axis in SPATIAL}
        return replace(self, axes=axes, spacing={a: step for a, step in steps.items() if step})


def pixel_dtype(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype that stored values are handed over in."""
    if stored.kind == "b":
        return np.dtype(np.float32)
    if stored.kind not in "uifc":
        raise InputError(f"holds values of type {stored}, not numbers; save a numeric array")
    return stored.newbyteorder("=")


def _full_scale(pixels: Array) -> float:
    if pixels.dtype.kind not in "ui":
        return 1.0
    if pixels.itemsize <= 2:
        return float(256**pixels.itemsize - 1)
    # Wide integers are mostly NumPy's default type holding 8- or 16-bit data.
    peak = max(int(pixels.max()), -int(pixels.min()))
    return float(next(2**bits - 1 for bits in (8, 16, 32, 64) if peak < 2**bits))
