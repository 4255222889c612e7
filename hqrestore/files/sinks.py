"""Outputs that take a picture one piece at a time, already at the output's depth."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from hqrestore.files import npy
from hqrestore.files.atomic import atomic_folder, atomic_output
from hqrestore.files.axes import in_order
from hqrestore.files.formats import NPY, ZARR, Format
from hqrestore.files.picture import Picture
from hqrestore.files.raw import RawArray

Put: TypeAlias = Callable[[dict[str, int], Picture], None]  # A piece, and its corner by axis.


@contextmanager
def open_sink(path: Path, target: Format, first: Picture, sizes: dict[str, int]) -> Iterator[Put]:
    """A TIFF, .npy or Zarr for pieces like `first`. Each piece holds all colours and alpha."""
    values, axes = first.stacked()
    sizes = dict(zip(axes, values.shape, strict=True)) | {a: sizes[a] for a in axes if a != "S"}
    shape = tuple(sizes.values())
    if target is ZARR:
        from hqrestore.files import zarr_store

        with atomic_folder(path) as folder:
            yield partial(_put, zarr_store.create(folder, first, axes, shape), axes)
        return
    with atomic_output(path) as temporary:
        if target is NPY:
            offset = npy.create(temporary, shape, values.dtype)
        else:
            from hqrestore.files import tiff_write

            offset, axes = tiff_write.create(temporary, first, shape)
        with temporary.open("rb+") as handle:
            stored = RawArray(handle, offset, tuple(sizes[a] for a in axes), values.dtype)
            yield partial(_put, stored, axes)


def _put(array: Any, axes: str, corner: dict[str, int], piece: Picture) -> None:
    values = in_order(*piece.stacked(), axes)
    starts = [corner.get(axis, 0) for axis in axes]
    array[tuple(slice(i, i + n) for i, n in zip(starts, values.shape, strict=True))] = values
