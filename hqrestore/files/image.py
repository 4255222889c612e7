"""An image as a file holds it: its pixels, and all that must survive into the output."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files.axes import SPATIAL, checked_axes, guess_axes, in_order
from hqrestore.files.metadata import METRES, Channel, Metadata
from hqrestore.files.windows import Section, Sliced, Window, blocks, whole

_SAMPLE_SIZE = 200_000


class _FullScale:
    """A field that, unless it is given, follows from the pixels when it is first needed."""

    def __set__(self, image: "Image", value: float | None) -> None:
        vars(image)["full_scale"] = value

    def __get__(self, image: "Image | None", owner: type) -> float:
        if image is None:
            return 0.0  # The field's default, which stands for "not given".
        if given := vars(image)["full_scale"]:
            return float(given)
        if image.dtype.kind not in "ui":
            return 1.0
        if image.dtype.itemsize <= 2:
            return float(256**image.dtype.itemsize - 1)
        # Wide integers are mostly NumPy's default type holding 8- or 16-bit data.
        peak = max(int(image.sample.max()), -int(image.sample.min()))
        return float(next(2**bits - 1 for bits in (8, 16, 32, 64) if peak < 2**bits))


@dataclass(frozen=True, eq=False)
class Image:
    """A signal, image or stack in the file's own values and dtype, in memory or still on disk.

    `axes` has one letter per axis: T, C (independent channels), Z, Y, X and S (colour samples).
    `alpha` is shaped like `pixels` without the S axis. `full_scale` is the value of white.
    `spacing` is the physical step along each of Z, Y and X that is known, in one unit.
    """

    pixels: Sliced
    axes: str
    alpha: Sliced | None = None
    full_scale: _FullScale = _FullScale()
    spacing: dict[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    metadata: Metadata = field(default_factory=Metadata)
    optics: tuple[Channel, ...] = ()  # One for each channel, if the file states any.
    nodata: float | None = None  # The value that the file declares to mean "not measured".
    series_count: int = 1  # How many scenes or stage positions the file holds. This is one.
    chunks: dict[str, int] = field(default_factory=dict)  # What the file decodes at once, by axis.
    held_bytes: int = 0  # The memory that reading takes besides the windows.

    @classmethod
    def from_array(cls, array: Array, axes: str | None = None) -> "Image":
        """Wrap an array, guessing its axes if none are given. A fourth colour sample is alpha."""
        array = np.asarray(array)
        if array.size == 0:
            raise InputError(f"holds no values: its shape is {array.shape}")
        stored = array.astype(pixel_dtype(array.dtype), copy=False)
        return cls.from_stored(stored, axes).loaded()

    @classmethod
    def from_stored(
        cls, stored: Sliced, axes: str | None, chunks: Shape = (), **fields: Any
    ) -> "Image":
        """Wrap a file's values without reading them. With no `chunks` they are decoded whole."""
        shape, size = stored.shape, stored.dtype.itemsize
        axes, guess = (checked_axes(axes, shape), ()) if axes else guess_axes(shape)
        fields["notices"] = (*fields.get("notices", ()), *guess)
        fields["chunks"] = dict(zip(axes, map(min, chunks, shape), strict=False))
        held = 4 * math.prod(fields["chunks"].values()) if chunks else 1.5 * math.prod(shape)
        fields["held_bytes"] = int(held * size)
        at = axes.find("S")
        if at < 0 or shape[at] not in (2, 4):
            return cls(stored, axes, **fields)
        before, after, last = whole(shape[:at]), whole(shape[at + 1 :]), shape[at] - 1
        grey = shape[:at] + shape[at + 1 :]
        colour = grey if last == 1 else (*shape[:at], 3, *shape[at + 1 :])
        pixels = Section(stored, (*before, slice(0, last), *after), colour)
        alpha = Section(stored, (*before, slice(last, last + 1), *after), grey)
        return cls(pixels, axes.replace("S", "") if last == 1 else axes, alpha, **fields)

    @property
    def shape(self) -> Shape:
        return self.pixels.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.pixels.dtype

    @property
    def spacing_um(self) -> dict[str, float]:
        """`spacing` in µm, if its unit is a length. Dots per inch describe a print instead."""
        unit = self.metadata.unit
        if unit not in METRES or unit == "inch":
            return {}
        return {axis: step * (METRES[unit] / METRES["µm"]) for axis, step in self.spacing.items()}

    @property
    def sample(self) -> Array:
        """An even sample of the finite values, followed by the smallest and the largest."""
        return self._survey[0]

    @property
    def non_finite(self) -> int:
        """How many values are NaN or infinite."""
        return self._survey[1]

    @cached_property
    def _survey(self) -> tuple[Array, int]:
        """`sample` and `non_finite`. Every value is read once, so damage to the file shows here."""
        samples, extremes, non_finite = [], [], 0
        step = math.prod(self.shape) // _SAMPLE_SIZE | 1
        for window in blocks(self.shape, tuple(self.chunks.get(a, 1) for a in self.axes)):
            values = self.pixels[window].ravel()
            if values.dtype.kind in "fc" and not (finite := np.isfinite(values)).all():
                non_finite += values.size - int(np.count_nonzero(finite))
                values = values[finite]
            if values.size:
                samples.append(values[::step].copy())
                extremes.append(_extremes(values))
        ends = _extremes(np.concatenate(extremes or [np.zeros(1, self.dtype)]))
        return np.concatenate([*samples, ends]), non_finite

    def updated(self, **changes: Any) -> "Image":
        """`dataclasses.replace`, without reading the pixels to learn their full scale."""
        return replace(self, **{"full_scale": vars(self)["full_scale"]} | changes)

    def loaded(self) -> "Image":
        """The same image with its pixels and alpha as NumPy arrays."""
        alpha = None if self.alpha is None else self.alpha[whole(self.alpha.shape)]
        pixels = self.pixels[whole(self.shape)]
        return self.updated(pixels=pixels, alpha=alpha, chunks={}, held_bytes=0)

    def renamed(self, axes: str | None) -> "Image":
        """The same pixels under the user's axis letters, if there are any."""
        axes = checked_axes(axes or self.axes, self.shape)
        earlier = dict(zip(axes, self.axes, strict=True))
        steps = {a: self.spacing.get(earlier[a]) or self.spacing.get(a) for a in axes}
        spacing = {axis: step for axis, step in steps.items() if step and axis in SPATIAL}
        chunks = {new: self.chunks.get(old, 1) for new, old in earlier.items()}
        optics = self.optics
        if earlier.get("C") != "C" and "C" in axes + self.axes:  # These are other channels now.
            optics = ()
        return self.updated(axes=axes, spacing=spacing, chunks=chunks, optics=optics)

    @property
    def colour_axis(self) -> str:
        """The axis that alpha lacks: S, or the last one if the user has renamed the colours."""
        has_colour = self.alpha is not None and len(self.alpha.shape) < len(self.shape)
        return self.axes[self.axes.find("S")] if has_colour else "S"

    def alpha_at(self, window: Window) -> Array:
        """The alpha of a window on the pixels, with a colour axis of length 1 if they have one."""
        assert self.alpha is not None
        at = self.axes.find(self.colour_axis)
        if at < 0:
            return self.alpha[window]
        return np.expand_dims(self.alpha[window[:at] + window[at + 1 :]], at)

    def with_alpha(self, values: Array, window: Window | None = None) -> Array:
        """`values`, shaped like `pixels` or a window on them, with alpha as a last colour."""
        if self.alpha is None:
            return values
        parts = [values, self.alpha_at(window or whole(self.shape))]
        join: Any = np.concatenate if self.colour_axis in self.axes else np.stack
        at = self.axes.find(self.colour_axis)
        return np.asarray(join(parts, axis=at, dtype=values.dtype, casting="unsafe"))

    @property
    def stored_sizes(self) -> dict[str, int]:
        """The length of each axis once alpha is the last colour sample, as files hold it."""
        sizes = dict(zip(self.axes.replace(self.colour_axis, "S"), self.shape, strict=True))
        return sizes if self.alpha is None else sizes | {"S": sizes.get("S", 1) + 1}

    def copy_to(self, array: Any, order: str, chunks: dict[str, int] | None = None) -> None:
        """Fill an array whose axes are in this order with the pixels and alpha, block by block."""
        sizes = self.stored_sizes
        steps = (chunks or {}) | {self.colour_axis: 4}  # The colours of a pixel stay together.
        for window in blocks(self.shape, tuple(steps.get(axis, 1) for axis in self.axes)):
            values = self.with_alpha(self.pixels[window], window)
            place = dict(zip(self.axes, window, strict=True))
            place["S"] = slice(0, sizes.get("S", 1))
            array[tuple(map(place.get, order))] = in_order(values, "".join(sizes), order)

    def stored(self) -> Array:
        """The pixels and alpha as one new array, for a format that is encoded whole."""
        array = np.empty(tuple(self.stored_sizes.values()), self.dtype)
        self.copy_to(array, "".join(self.stored_sizes))
        return array


def pixel_dtype(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype that stored values are handed over in."""
    if stored.kind == "b":
        return np.dtype(np.float32)
    if stored.kind not in "uifc":
        raise InputError(f"holds values of type {stored}, not numbers; save a numeric array")
    return stored.newbyteorder("=")


def _extremes(values: Array) -> Array:
    sizes = np.abs(values) if values.dtype.kind == "c" else values
    return values[[sizes.argmin(), sizes.argmax()]]
