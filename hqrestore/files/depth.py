"""Choosing the output's dtype, and bringing floats into it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files.formats import Format
from hqrestore.files.image import Image

DTYPES = ("same", "uint8", "uint16", "float32")


@dataclass(frozen=True)
class Depth:
    """Values are multiplied by `gain`; as integers they are then rounded, and clipped at `top`."""

    dtype: np.dtype[Any]
    gain: float = 1.0
    top: int | None = None


def is_for_screens(target: Format, template: Image) -> bool:
    """Whether a raw file's linear light goes to a format that viewers show as sRGB."""
    return template.metadata.is_raw and bool(target.bits) and not target.any_white


def choose_depth(target: Format, template: Image, dtype: str) -> Depth:
    """The depth that `output.dtype` asks for, or why the format cannot hold it."""
    source = template.dtype
    if dtype not in DTYPES:
        raise InputError(f"output.dtype = {dtype!r} must be one of {', '.join(DTYPES)}")
    if target.holds in ("array", "table"):
        is_single = dtype == "float32" or source in (np.float16, np.float32, np.complex64)
        return Depth(np.dtype(np.float32 if is_single else np.float64))
    if dtype == "same" and is_for_screens(target, template):
        dtype = f"uint{target.bits}"
    if dtype != "same":
        chosen = np.dtype(dtype)
    elif target.bits:
        chosen = _nearest_unsigned(template, target.bits)
    else:
        chosen = np.finfo(source).dtype if source.kind == "c" else source
    if target.bits and (chosen.kind == "f" or 8 * chosen.itemsize > target.bits):
        other = ".png" if chosen == np.uint16 else ".tif"
        raise InputError(
            f"this format cannot hold {chosen} values; write {other}, "
            f'or set output.dtype = "uint{target.bits}"'
        )
    if chosen.kind == "f":
        return Depth(chosen if target.half_floats else np.promote_types(chosen, np.float32))
    top = int(np.iinfo(chosen).max)
    if source.kind in "ui" and (chosen.itemsize == source.itemsize or dtype == "same"):
        keeps_maxval = target.any_white and 1 <= template.full_scale < top
        return Depth(chosen, top=round(template.full_scale) if keeps_maxval else top)
    return Depth(chosen, 1.0 if _count_level(template) else top / template.full_scale, top)


def _nearest_unsigned(template: Image, bits: int) -> np.dtype[Any]:
    source = template.dtype
    if source.kind == "i" and template.sample.min() < 0:
        raise InputError("this format cannot hold negative values; write .tif or .npy")
    if source.kind in "ui":
        if source.itemsize <= 2:
            return np.dtype(f"u{source.itemsize}")
        return np.min_scalar_type(max(int(template.sample.max()), round(template.full_scale)))
    level = _count_level(template)
    if level:  # noise takes 8-bit data a little past 255
        return np.dtype(np.uint8 if level < 300 else np.uint16 if level <= 65535 else np.float32)
    return np.dtype(f"uint{bits}")


def _count_level(template: Image) -> float:
    """The bright level of floats that are plainly counts, not fractions of 1; otherwise 0."""
    if template.dtype.kind != "f" or template.full_scale != 1:
        return 0.0
    sample = template.sample[:-2]  # The last two values repeat the extremes.
    level = float(np.quantile(sample, 0.999, method="lower")) if sample.size else 0.0
    return level if level > 4 else 0.0


def convert(values: Array, depth: Depth) -> tuple[Array, Array]:
    """The values at the given depth, and where they had to be clipped. NaN is clipped to 0."""
    if depth.top is None:
        return values.astype(depth.dtype, copy=False), np.zeros(values.shape, bool)
    # float64 rounds the largest 64-bit integers up, past the range.
    low, high = np.iinfo(depth.dtype).min, min(depth.top, 2**63 - 1024)
    is_single = values.dtype == np.float32 and depth.dtype.itemsize <= 2
    with np.errstate(over="ignore"):
        rounded = np.multiply(values, depth.gain, dtype=np.float32 if is_single else np.float64)
    np.rint(rounded, out=rounded)
    clipped = ~((low <= rounded) & (rounded <= high))
    rounded[np.isnan(rounded)] = 0
    return np.clip(rounded, low, high, out=rounded).astype(depth.dtype), clipped
