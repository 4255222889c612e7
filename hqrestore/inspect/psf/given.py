"""PSFs that the user gives as files or arrays, and their pixel sizes."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Blur
from hqrestore.errors import InputError
from hqrestore.files import Image, read_kernel
from hqrestore.files.layout import Layout
from hqrestore.forward.psfs.measured import prepare_psf
from hqrestore.text import Notify

_SAME_SIZE = 0.02  # Pixel sizes that differ by less than this share were merely rounded.
_MOST_ZOOM = 20.0  # A larger ratio of pixel sizes is a wrong unit.


def given_grid(blur: Blur, layout: Layout, given: Sequence[Array]) -> Array | None:
    """A stack of PSFs for a picture, if blur.regions or its own axes make it a grid. A third axis
    may hold channels."""
    counts: Shape | None = blur.regions if isinstance(blur.regions, tuple) else None
    stack: Array = np.zeros(0)
    if len(layout.spatial) == 2 and given:
        stack = np.array(given)
    elif len(layout.spatial) == 2 and len(paths := paths_of(blur)) == 1:
        kernel = read_kernel(paths[0])
        stack = stack if "S" in kernel.axes else np.asarray(kernel.pixels)
    if counts is None and blur.regions != 1 and stack.ndim > 3 and min(stack.shape[:2]) > 1:
        counts = stack.shape[:2]
    if stack.shape[:-2] == (*(counts or ()), layout.sizes.get(layout.channel_axis)) and counts:
        return np.moveaxis(stack, 2, 0)
    if counts and (stack.ndim < 3 or math.prod(stack.shape[:-2]) != math.prod(counts)):
        raise InputError(
            f"blur.regions = {list(counts)} needs a picture, and one stack of {math.prod(counts)} "
            "grey PSFs, row by row: give that, or leave blur.regions out"
        )
    return stack.reshape(1, *counts, *stack.shape[-2:]) if counts else None


def given_psfs(
    blur: Blur, image: Image, notify: Notify, given: Sequence[Array], *, may_resample: bool | None
) -> tuple[list[Array], bool]:
    """The PSFs, and whether any was resampled."""
    found: list[tuple[str, Array, list[float] | None]] = [("psf", psf, None) for psf in given]
    for path in () if given else paths_of(blur):
        kernel = read_kernel(path)
        zoom = agreed_zoom(path, kernel, image, notify, wanted=may_resample)
        # A file with colours or channels holds a PSF for each.
        layout = Layout(kernel.axes, kernel.shape, coupled=False)
        planes = (layout.read(kernel.pixels, n)[0] for n in range(len(layout.planes)))
        found += [(str(path), plane, zoom) for plane in planes]
    origin = (blur.origin,) if isinstance(blur.origin, int) else blur.origin
    shape, prepared = Layout(image.axes, image.shape).spatial_shape, []
    for name, raw, zoom in found:
        try:
            psf, notices = prepare_psf(raw, shape, blur.background, blur.centre, origin, zoom)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        prepared.append(psf)
        for notice in notices:
            notify(notice)
    return prepared, any(zoom for *_, zoom in found)


def paths_of(blur: Blur) -> tuple[Path, ...]:
    if blur.path is None:
        return ()
    return blur.path if isinstance(blur.path, tuple) else (blur.path,)


def _zoom(kernel: Image, image: Image) -> list[float] | None:
    """The kernel's pixel size over the image's on each of the image's axes, if they differ."""
    ours, theirs = kernel.spacing_um, image.spacing_um
    spans = Layout(kernel.axes, kernel.shape).spatial
    ratios = [
        ours[axis] / theirs[axis] if axis in ours and axis in theirs and axis in spans else 1.0
        for axis in Layout(image.axes, image.shape).spatial
    ]
    ratios = [1.0 if abs(ratio - 1) < _SAME_SIZE else ratio for ratio in ratios]
    return ratios if set(ratios) != {1.0} else None


def agreed_zoom(
    path: Path, kernel: Image, image: Image, notify: Notify, *, wanted: bool | None
) -> list[float] | None:
    """The zoom to apply, if any. Pixel sizes that differ get a notice, unless `wanted` is False."""
    if (zoom := _zoom(kernel, image)) is None or wanted is False:
        return None
    ours, theirs = (
        " × ".join(f"{each.spacing_um[a]:.4g}" for a in "ZYX" if a in each.spacing_um)
        for each in (kernel, image)
    )
    clash = f"{path.name} has a pixel size of {ours} µm and the input one of {theirs} µm"
    if not all(1 / _MOST_ZOOM <= ratio <= _MOST_ZOOM for ratio in zoom):
        notify(f"{clash}, so one unit must be wrong: the PSF is used as it is")
    elif wanted:
        notify(f"{clash}: resampled the PSF to match")
        return zoom
    else:
        notify(f"{clash}; set blur.resample = true to match them")
    return None
