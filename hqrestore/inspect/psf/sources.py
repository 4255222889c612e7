"""From the [blur] table to a PSF for each channel."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Blur, Config
from hqrestore.config.values import per_axis
from hqrestore.errors import InputError
from hqrestore.files import Image, open_image, read_kernel
from hqrestore.files.layout import Layout
from hqrestore.forward import psfs
from hqrestore.forward.psfs.formulas import FWHM_PER_SIGMA
from hqrestore.forward.psfs.measured import prepare_psf, trimmed
from hqrestore.inspect.findings import Psfs
from hqrestore.inspect.psf import microscope
from hqrestore.inspect.psf.points import average_points
from hqrestore.text import Notify

_SAME_SIZE = 0.02  # Pixel sizes that differ by less than this share were merely rounded.
_MOST_ZOOM = 20.0  # A larger ratio of pixel sizes is a wrong unit.
_MOST_TO_SEARCH = 2**24  # Samples in which points are sought.


def make_psfs(
    source: str, config: Config, image: Image, notify: Notify, given: Sequence[Array]
) -> Psfs:
    """`source` is the value of blur.psf that applies. `given` are those of "array"."""
    blur, layout = config.blur, Layout(image.axes, image.shape)
    channels = layout.sizes.get(layout.channel_axis, 1)
    if source in ("widefield", "confocal"):
        kernels, facts = microscope.psfs_for(source, blur, image, channels, notify)
        each = _one_or_each([*map(trimmed, kernels)], channels)
        return Psfs(source, each, each, kernels[0].ndim < len(layout.spatial), facts=facts)
    if source == "points":
        each = _one_or_each(_from_points(blur, image, notify), channels)
        return Psfs(source, each, each)
    if source == "array" and not given:
        raise InputError('blur.psf = "array" stands for the `psf` given to `restore`: give one')
    if source in ("file", "array"):
        if (grid := _given_grid(blur, layout, given)) is not None:
            return of_grid(source, grid, blur)
        # Resampling changes the objective, so a config that fixes beta has to ask for it.
        may_resample = blur.resample if blur.resample is not None else config.tunes_beta or None
        kernels, resampled = _measured(blur, image, notify, given, may_resample=may_resample)
        return Psfs(source, _one_or_each(kernels, channels), resampled=resampled)
    return Psfs(source, () if source == "none" else (from_formula(blur, len(layout.spatial)),))


def of_grid(source: str, grid: Array, blur: Blur) -> Psfs:
    """`grid` is (rows, columns, height, width). Its PSFs keep their places in their frames."""
    if blur.boundary != "unknown" or blur.margin or blur.centre or blur.origin is not None:
        raise InputError(
            "a PSF for each region needs the whole margin and the PSFs' own centres: "
            "leave out blur.boundary, blur.margin, blur.centre and blur.origin"
        )
    sums = grid.sum((2, 3), float, keepdims=True) if np.isrealobj(grid) else np.zeros(1)
    if not (np.isfinite(sums) & (sums > 0)).all():
        raise InputError("each region's PSF must be real and finite with a positive sum")
    grid, (rows, columns) = grid / sums, grid.shape[:2]
    middle = grid[rows // 2, columns // 2]
    return Psfs(source, (middle,), grid=grid, facts={"regions": [rows, columns]})


def _given_grid(blur: Blur, layout: Layout, given: Sequence[Array]) -> Array | None:
    """A stack of PSFs for a picture, if blur.regions or its own four axes make it a grid."""
    counts: Shape | None = blur.regions if isinstance(blur.regions, tuple) else None
    stack: Array = np.zeros(0)
    if len(layout.spatial) == 2 and given:
        stack = np.array(given)
    elif len(layout.spatial) == 2 and len(paths := _paths(blur)) == 1:
        kernel = read_kernel(paths[0])
        stack = stack if "S" in kernel.axes else np.asarray(kernel.pixels)
    if counts is None and blur.regions != 1 and stack.ndim == 4 and min(stack.shape[:2]) > 1:
        counts = stack.shape[:2]
    if counts and (stack.ndim < 3 or math.prod(stack.shape[:-2]) != math.prod(counts)):
        raise InputError(
            f"blur.regions = {list(counts)} needs a picture, and one stack of {math.prod(counts)} "
            "grey PSFs, row by row: give that, or leave blur.regions out"
        )
    return stack.reshape(*counts, *stack.shape[-2:]) if counts else None


def from_formula(blur: Blur, ndim: int) -> Array:
    return trimmed(_named(blur, ndim))


def _named(blur: Blur, ndim: int) -> Array:
    if blur.psf == "gaussian":
        sigma = blur.sigma if blur.fwhm is None else (np.array(blur.fwhm) / FWHM_PER_SIGMA).tolist()
        assert sigma is not None
        return psfs.gaussian(sigma, blur.size, ndim=ndim)
    if blur.psf == "disk" and blur.radius:
        return psfs.disk(blur.radius, ndim=ndim)
    if blur.psf == "motion" and blur.length:
        return psfs.motion(blur.length, blur.angle, ndim=ndim)
    assert blur.size is not None
    return psfs.box(blur.size, ndim=ndim)


def _measured(
    blur: Blur, image: Image, notify: Notify, given: Sequence[Array], *, may_resample: bool | None
) -> tuple[list[Array], bool]:
    """The PSFs, and whether any was resampled."""
    found: list[tuple[str, Array, list[float] | None]] = [("psf", psf, None) for psf in given]
    for path in () if given else _paths(blur):
        kernel = read_kernel(path)
        zoom = _agreed_zoom(path, kernel, image, notify, wanted=may_resample)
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


def _from_points(blur: Blur, image: Image, notify: Notify) -> list[Array]:
    """One for each channel of the files in `path`, or else of the image itself."""
    if blur.path is None:
        return _averaged("the input", image, image, None, blur, notify)
    found = []
    for path in _paths(blur):
        with open_image(path) as beads:
            zoom = _agreed_zoom(path, beads, image, notify, wanted=True)
            found += _averaged(str(path), beads, image, zoom, blur, notify)
    return found


def _averaged(
    name: str, beads: Image, image: Image, zoom: list[float] | None, blur: Blur, notify: Notify
) -> list[Array]:
    """From the middle of each channel's first time point."""
    layout, found = Layout(beads.axes, beads.shape, coupled=False), []
    axis, shape = layout.channel_axis, layout.spatial_shape
    side = math.isqrt(_MOST_TO_SEARCH // math.prod(shape[:-2]))
    trims = [0] * len(shape[:-2]) + [max(n - side, 0) // 2 for n in shape[-2:]]
    window = tuple(slice(trim, n - trim) for trim, n in zip(trims, shape, strict=True))
    size = None if blur.size is None else per_axis(blur.size, len(shape), "blur.size")
    for number, at in enumerate(layout.planes):
        if any(index for letter, index in at.items() if letter != axis):
            continue
        where = f"channel {at[axis] + 1} of {name}" if axis in at else name
        try:
            psf, notice = average_points(layout.read(beads.pixels, number, window)[0], size)
            target = Layout(image.axes, image.shape).spatial_shape
            found.append(prepare_psf(psf, target, zoom=zoom)[0])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        notify(f"{where}: {notice}")
    return found


def _paths(blur: Blur) -> tuple[Path, ...]:
    assert blur.path is not None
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


def _agreed_zoom(
    path: Path, kernel: Image, image: Image, notify: Notify, *, wanted: bool | None
) -> list[float] | None:
    """The zoom to apply. Pixel sizes that differ are named, unless the user has waved that off."""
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


def _one_or_each(kernels: list[Array], channels: int) -> tuple[Array, ...]:
    if all(np.array_equal(psf, kernels[0]) for psf in kernels):
        return (kernels[0],)
    if len(kernels) != channels:
        raise InputError(
            f"blur.path gives {len(kernels)} PSFs for {channels} channel(s): "
            "give one grey PSF, or one for each channel"
        )
    shape = np.max([psf.shape for psf in kernels], axis=0)
    padded = []
    for psf in kernels:
        before = shape // 2 - np.array(psf.shape) // 2
        padded.append(np.pad(psf, np.stack([before, shape - psf.shape - before], axis=1)))
    return tuple(padded)
