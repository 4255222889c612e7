"""Reading a signal, image, stack, PSF or k-space in any format."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.axes import SPATIAL
from hqrestore.files.formats import files_of, named_format, recognise
from hqrestore.files.image import Image
from hqrestore.files.isolated import read_apart
from hqrestore.files.kspace import KSpace
from hqrestore.files.source import PathLike, Source, blamed
from hqrestore.files.windows import Lazy, Sliced


@contextmanager
def open_image(
    path: PathLike, axes: str | None = None, series: int | None = None
) -> Iterator[Image]:
    """Read a file's header; its pixels can then be read until the block ends. `axes` is the user's
    `input.axes`, and overrides what the file says. Of several series the first is the default."""
    file = files_of(path)[0]
    with ExitStack() as stack:
        with blamed(file):
            source = Source(file, axes, stack, series or 0)
            known = recognise(source)
            read = known.module.read  # A missing library is named here.
            image = stack.enter_context(read_apart(source)) if known.may_crash else read(source)
            source.choose(range(image.series_count))
            limits.check_file(image.shape)
        alpha = None if image.alpha is None else _blaming(file, image.alpha)
        yield image.updated(pixels=_blaming(file, image.pixels), alpha=alpha)


def count_series(path: PathLike) -> int:
    """How many scenes or stage positions a file holds. A faulty file counts as one."""
    known = named_format(path)
    if known is None or known.holds not in ("table", "array", "k-space"):
        with suppress(InputError), open_image(path) as image:
            return image.series_count
    return 1


def read_image(path: PathLike, axes: str | None = None, series: int | None = None) -> Image:
    """Read a file into memory."""
    return _loaded(path, axes, series, limits.MAX_LOADED_VALUES, "values")


def read_kernel(path: PathLike, axes: str | None = None) -> Image:
    """Read a PSF. Text is a 2-D table here, even of one row or column, not a set of signals."""
    known = named_format(path)
    axes = "YX" if known and known.holds == "table" else axes
    return _loaded(path, axes, None, limits.MAX_PSF_VALUES, "values in a PSF")


def _loaded(path: PathLike, axes: str | None, series: int | None, limit: int, what: str) -> Image:
    with open_image(path, axes, series) as image, blamed(files_of(path)[0]):
        if series is None and image.series_count > 1:
            raise InputError(
                f"holds {image.series_count} separate images; save the one that is meant"
            )
        limits.check_count(image.shape, limit, what)
        limits.check_loadable(image.shape, image.dtype)
        return image.loaded()


def read_kspace(path: PathLike, axes: str | None = None) -> KSpace:
    """Read k-space or coil maps. In `axes`, C is coils, T separate slices, Z Y X are encoded."""
    file, known = files_of(path)[0], named_format(path)
    with blamed(file), ExitStack() as stack:
        if not known or not hasattr(known.module, "read_kspace"):
            raise InputError(
                "k-space is read from .npy, BART .cfl or fastMRI .h5; to sample an image, "
                "set input.degrade = true"
            )
        kspace: KSpace = known.module.read_kspace(Source(file, axes, stack))
        broken = ~np.isfinite(kspace.samples)
        kspace.samples[broken] = 0
        if not kspace.samples.any():
            raise InputError("holds only zeros: nothing was measured")
    if broken.any():
        notice = f"{np.count_nonzero(broken)} NaN or infinite samples count as unmeasured"
        return replace(kspace, notices=(*kspace.notices, notice))
    return kspace


def read_coil_maps(path: PathLike, encoded: int) -> Array:
    """Maps as (slices, coils, *axes), for an image with so many `encoded` axes."""
    axes = None
    if (known := named_format(path)) and known.name == "npy":  # It does not name its axes.
        with open_image(path) as image:
            in_pairs = image.dtype.kind != "c" and image.shape[2:][-1:] == (2,)
            axes = ("TC" + SPATIAL[-encoded:])[in_pairs - len(image.shape) :]
    return read_kspace(path, axes).samples


def _blaming(path: Path, array: Sliced) -> Lazy:
    """The same array, but any failure to read it ends in a message that names the file."""
    return Lazy(array.shape, array.dtype, blamed(path)(array.__getitem__))
