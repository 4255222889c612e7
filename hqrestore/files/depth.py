"""Choosing the output's dtype, and bringing floats into it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files.formats import NETPBM, Format
from hqrestore.files.picture import Picture

DTYPES = ("same", "uint8", "uint16", "float32")
_BLOCK = 1 << 16  # values converted at a time, so that the temporaries stay in cache


@dataclass(frozen=True)
class Depth:
    """Values are multiplied by `gain`; as integers they are then rounded, and clipped at `top`."""

    dtype: np.dtype[Any]
    gain: float = 1.0
    top: int | None = None


def choose_depth(target: Format, like: Picture, dtype: str) -> Depth:
    """The depth that `output.dtype` asks for, or why the format cannot hold it."""
    source = like.pixels.dtype
    if dtype not in DTYPES:
        raise InputError(f"output.dtype = {dtype!r} must be one of {', '.join(DTYPES)}")
    if target.holds in ("array", "table"):
        is_single = dtype == "float32" or source in (np.float16, np.float32, np.complex64)
        return Depth(np.dtype(np.float32 if is_single else np.float64))
    if dtype != "same":
        chosen = np.dtype(dtype)
    elif target.bits:
        chosen = _nearest_unsigned(like, target.bits)
    else:
        chosen = like.pixels.real.dtype if source.kind == "c" else source
    if target.bits and (chosen.kind == "f" or 8 * chosen.itemsize > target.bits):
        other = ".png" if chosen == np.uint16 else ".tif"
        raise InputError(
            f"this format cannot hold {chosen} values; write {other}, "
            f'or set output.dtype = "uint{target.bits}"'
        )
    if chosen.kind == "f":
        return Depth(chosen)
    top = int(np.iinfo(chosen).max)
    if source.kind in "ui" and (chosen.itemsize == source.itemsize or dtype == "same"):
        keeps_maxval = target is NETPBM and 1 <= like.full_scale < top
        return Depth(chosen, top=round(like.full_scale) if keeps_maxval else top)
    return Depth(chosen, 1.0 if _count_level(like) else top / like.full_scale, top)


def _nearest_unsigned(like: Picture, bits: int) -> np.dtype[Any]:
    source = like.pixels.dtype
    if source.kind == "i" and like.pixels.min() < 0:
        raise InputError("this format cannot hold negative values; write .tif or .npy")
    if source.kind in "ui":
        if source.itemsize <= 2:
            return np.dtype(f"u{source.itemsize}")
        return np.min_scalar_type(max(int(like.pixels.max()), round(like.full_scale)))
    level = _count_level(like)
    if level:  # noise takes 8-bit data a little past 255
        return np.dtype(np.uint8 if level < 300 else np.uint16 if level <= 65535 else np.float32)
    return np.dtype(f"uint{bits}")


def _count_level(like: Picture) -> float:
    """The bright level of floats that are plainly counts, not fractions of 1; otherwise 0."""
    if like.pixels.dtype.kind != "f" or like.full_scale != 1:
        return 0.0
    sample = like.pixels.flat[:: like.pixels.size // 100_000 | 1]
    sample = sample[np.isfinite(sample)]
    level = float(np.quantile(sample, 0.999, method="lower")) if sample.size else 0.0
    return level if level > 4 else 0.0


def convert(values: Array, depth: Depth) -> tuple[Array, Array]:
    """The values at the given depth, and where they had to be clipped. NaN is clipped to 0."""
    clipped = np.zeros(values.shape, bool)
    if depth.top is None:
        return values.astype(depth.dtype, copy=False), clipped
    result = np.empty(values.shape, depth.dtype)
    # float64 rounds the largest 64-bit integers up, past the range.
    low, high = np.iinfo(depth.dtype).min, min(depth.top, 2**63 - 1024)
    is_single = values.dtype == np.float32 and depth.dtype.itemsize <= 2
    blocks = np.nditer(
        [values, result, clipped],
        flags=["external_loop", "buffered"],
        op_flags=[["readonly"], ["writeonly"], ["writeonly"]],
        op_dtypes=[np.dtype("f4" if is_single else "f8"), result.dtype, clipped.dtype],
        casting="same_kind",
        buffersize=_BLOCK,
    )
    with blocks, np.errstate(over="ignore"):
        for block, result_block, clipped_block in blocks:
            rounded = np.rint(block * depth.gain)
            held = np.clip(rounded, low, high)
            held[np.isnan(held)] = 0
            clipped_block[...] = held != rounded
            result_block[...] = held
    return result, clipped
