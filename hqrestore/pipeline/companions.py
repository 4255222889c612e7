"""Files that go with the input pixel for pixel: its mask, reference and starting point."""

from pathlib import Path

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Picture, read_picture
from hqrestore.files.windows import alike


def read_reference(config: Config, like: Picture) -> Array | None:
    """input.reference in the input's units: an 8-bit reference may score a 16-bit or 0..1 input."""
    if config.input.reference is None:
        return None
    reference = _matching("input.reference", config.input.reference, like)
    return rescaled(reference.pixels, reference_gain(like, reference))


def read_start(config: Config, like: Picture) -> Array | None:
    if not isinstance(config.solver.start, Path):
        return None
    start = _matching("solver.start", config.solver.start, like)
    return rescaled(start.pixels, start_gain(like, start))


def reference_gain(like: Picture, reference: Picture) -> float:
    ours, theirs = _white(like), _white(reference)
    return ours / theirs if ours and theirs else 1.0


def start_gain(like: Picture, start: Picture) -> float:
    white = start.pixels.dtype.kind in "ui" and _white(like)
    return white / start.full_scale if white else 1.0


def rescaled(values: Array, gain: float) -> Array:
    return values if gain == 1 else np.asarray(values * np.float32(gain))


def peak_of(like: Picture, reference: Array | None) -> float:
    """The peak of PSNR and SSIM: white, or else the reference's largest magnitude."""
    if like.pixels.dtype.kind in "ui" or reference is None:
        return like.full_scale
    largest = float(np.abs(reference).max())
    return 1.0 if 0.1 < largest <= 1 or largest == 0 else largest


def read_mask(path: Path) -> Array:
    """True where the file is not zero. A mask saved in colour counts as grey."""
    picture = read_picture(path)
    mask = np.nan_to_num(picture.pixels) != 0
    if "S" in picture.axes:
        grey = mask.any(axis=picture.axes.index("S"), keepdims=True)
        return np.asarray(grey.squeeze(picture.axes.index("S")) if (mask == grey).all() else mask)
    return np.asarray(mask)


def spread_mask(key: str, mask: Array, axes: str, shape: Shape) -> Array:
    """The mask over an array of this shape."""
    kept = mask_shape(key, mask.shape, axes, shape)
    check_not_empty(key, mask)
    return np.broadcast_to(mask.reshape(kept), shape)


def mask_shape(key: str, own: Shape, axes: str, shape: Shape) -> Shape:
    """A mask's shape on the data's axes. It may leave out colours, channels, time and depth."""
    for dropped in ("", "S", "SC", "ST", "SCT", "SCTZ"):
        kept = tuple(1 if axis in dropped else n for axis, n in zip(axes, shape, strict=True))
        if alike(kept, own):
            return kept
    raise InputError(f"{key} has shape {own}, but the data have {shape}: make them match")


def check_not_empty(key: str, mask: Array) -> None:
    if not mask.any():
        raise InputError(f"{key} is empty: non-zero must mark what was measured")


def check_match(key: str, path: Path, shape: Shape, wanted: Shape, finite: bool) -> None:
    if not alike(shape, wanted):
        raise InputError(
            f"{key}, {path}, has shape {shape}, but the result will have {wanted}: make them match"
        )
    if not finite:
        raise InputError(f"{key}, {path}, holds NaN or infinite values: replace them")


def _matching(key: str, path: Path, like: Picture) -> Picture:
    picture, shape = read_picture(path), like.pixels.shape
    values = picture.pixels
    # A bare array's axes were guessed, and a last axis of 4 may have been taken for alpha.
    if values.shape != shape and alike((stacked := picture.with_alpha(values)).shape, shape):
        values = stacked
    check_match(key, path, values.shape, shape, bool(np.isfinite(values).all()))
    return Picture(values.reshape(shape), like.axes, None, picture.full_scale)


def _white(picture: Picture) -> float | None:
    """The value of white, unless the picture holds floats that are plainly not fractions of 1."""
    if picture.pixels.dtype.kind in "ui":
        return picture.full_scale
    return 1.0 if 0 < np.nanquantile(np.abs(picture.pixels.flat[::7]), 0.99) < 2 else None
