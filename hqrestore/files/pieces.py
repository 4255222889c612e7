"""A picture that is read a window at a time, because it may not fit in memory."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files import npy
from hqrestore.files.cfl import data_path
from hqrestore.files.formats import NPY, TIFF, is_zarr, recognise
from hqrestore.files.picture import Picture
from hqrestore.files.read import read_header, read_picture
from hqrestore.files.source import PathLike, blamed, open_regular
from hqrestore.files.windows import Section, Sliced, Window, blocks, whole

_DIGEST_VALUES = 200_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Pieces:
    like: Picture  # Its shape, axes and metadata hold; its values may be stand-ins.
    pixels: Sliced
    alpha: Sliced | None
    digest: Picture  # In one row, an even sample of the finite values, and the two extremes.
    non_finite: int  # How many values are NaN or infinite.


@contextmanager
def open_pieces(path: PathLike, axes: str | None = None) -> Iterator[Pieces]:
    """Open any picture. TIFF, .npy and Zarr stay on disk, and other formats are decoded whole.

    Every value is read once here, so that damage shows before any work is done.
    """
    file = data_path(Path(path))
    with ExitStack() as stack:
        with blamed(file):
            found = _stored(file, axes, stack)
        if found is None:
            like = read_picture(file, axes)
            yield _surveyed(like, like.pixels, like.alpha, None)
            return
        like, stored, grain = found
        stored = _Blamed(stored, file, stored.shape, stored.dtype)
        if like.alpha is None:
            yield _surveyed(like, stored, None, grain)
            return
        pairs = zip(stored.shape, (*like.pixels.shape, 1), strict=False)
        at = next(axis for axis, (theirs, ours) in enumerate(pairs) if theirs != ours)
        window, last = list(whole(stored.shape)), stored.shape[at] - 1
        colour, alpha = (
            Section(stored, (*window[:at], part, *window[at + 1 :]), shape)
            for part, shape in (
                (slice(0, last), like.pixels.shape),
                (slice(last, last + 1), like.alpha.shape),
            )
        )
        yield _surveyed(like, colour, alpha, grain[: like.pixels.ndim])


def held_bytes(path: PathLike, axes: str | None = None) -> int:
    """The memory that reading takes besides the windows: a few chunks, or the whole picture."""
    file = data_path(Path(path))
    with ExitStack() as stack, blamed(file):
        if found := _stored(file, axes, stack):
            _, stored, grain = found
            return 4 * math.prod(map(min, grain, stored.shape)) * stored.dtype.itemsize
    header = read_header(file, axes)
    return 3 * math.prod(header.shape) * header.dtype.itemsize // 2


def _stored(file: Path, axes: str | None, stack: ExitStack) -> tuple[Picture, Sliced, Shape] | None:
    if is_zarr(file):
        from hqrestore.files import zarr_store

        return zarr_store.open_stored(file, axes)
    handle = stack.enter_context(open_regular(file))
    found = recognise(handle)
    if found is TIFF:
        from hqrestore.files import tiff_pieces

        return tiff_pieces.open_stored(handle, axes)
    return npy.open_stored(handle, axes) if found is NPY else None


@dataclass(frozen=True)
class _Blamed:
    """Whatever goes wrong in reading ends in a message that names the file."""

    array: Sliced
    path: Path
    shape: Shape
    dtype: np.dtype[Any]

    def __getitem__(self, window: Window) -> Array:
        with blamed(self.path):
            return self.array[window]


def _surveyed(like: Picture, pixels: Sliced, alpha: Sliced | None, grain: Shape | None) -> Pieces:
    samples, non_finite = [], 0
    step = like.pixels.size // _DIGEST_VALUES | 1
    for window in blocks(pixels.shape, grain):
        values = pixels[window].ravel()
        if values.dtype.kind in "fc" and not (finite := np.isfinite(values)).all():
            non_finite += values.size - int(np.count_nonzero(finite))
            values = values[finite]
        if values.size:
            samples.append(np.append(values[::step], [values.min(), values.max()]))
    digest = Picture.from_array(np.concatenate(samples or [np.zeros(1, pixels.dtype)]))
    if pixels.dtype.kind in "ui" and pixels.dtype.itemsize > 2:  # Their white depends on the data.
        like = replace(like, full_scale=digest.full_scale)
    digest = replace(digest, full_scale=like.full_scale)
    return Pieces(like=like, pixels=pixels, alpha=alpha, digest=digest, non_finite=non_finite)
