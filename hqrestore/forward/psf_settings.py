"""From the [blur] table to a PSF for each channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Blur
from hqrestore.errors import InputError
from hqrestore.files import Image, open_image, read_kernel
from hqrestore.files.layout import Layout
from hqrestore.forward import microscope, psfs
from hqrestore.forward.base import Notify
from hqrestore.forward.measured_psfs import prepare_psf, trimmed
from hqrestore.forward.points import average_points

_SAME_SIZE = 0.02  # Pixel sizes that differ by less than this share were merely rounded.
_MOST_ZOOM = 20.0  # A larger ratio of pixel sizes is a wrong unit.
_MOST_TO_SEARCH = 2**24  # Samples in which points are sought.


@dataclass(frozen=True, eq=False)
class Psfs:
    each: tuple[Array, ...]  # None, one for all channels, or one of a common shape for each.
    computed: bool = False  # Whether they were worked out here, and so are worth saving.
    by_slice: bool = False  # Whether the slices of a stack are to be restored one by one.
    facts: dict[str, Any] = field(default_factory=dict)  # For the summary.


def make_psfs(blur: Blur, image: Image, notify: Notify, given: Sequence[Array] = ()) -> Psfs:
    """`given` are those of psf = "array"."""
    layout = Layout(image.axes, image.shape)
    channels = layout.sizes.get(channel_axis(layout), 1)
    if blur.psf in ("widefield", "confocal"):
        kernels, facts = microscope.psfs_for(blur, image, channels, notify)
        by_slice = kernels[0].ndim < len(layout.spatial)
        return Psfs(_one_or_each([*map(trimmed, kernels)], channels), True, by_slice, facts)
    if blur.psf == "points":
        return Psfs(_one_or_each(_from_points(blur, image, notify), channels), computed=True)
    if blur.psf == "array" and not given:
        raise InputError('blur.psf = "array" stands for the `psf` given to `restore`: give one')
    if blur.psf in ("file", "array"):
        return Psfs(_one_or_each(_measured(blur, image, notify, given), channels))
    if blur.psf == "estimate":
        raise InputError('blur.psf = "estimate" gives no PSF until it has been estimated')
    return Psfs(() if blur.psf == "none" else (trimmed(_named(blur, len(layout.spatial))),))


def needs_resampling(blur: Blur, image: Image) -> bool:
    """Whether a PSF file and the image state different pixel sizes."""
    for path in _paths(blur) if blur.psf == "file" and image.spacing_um else ():
        with open_image(path) as kernel:
            if _zoom(kernel, image) is not None:
                return True
    return False


def channel_axis(layout: Layout) -> str:
    return "C" if layout.sizes.get("C", 1) > 1 else "S"


def _named(blur: Blur, ndim: int) -> Array:
    if blur.psf == "gaussian":
        sigma = (
            blur.sigma
            if blur.fwhm is None
            else (np.array(blur.fwhm) / psfs.FWHM_PER_SIGMA).tolist()
        )
        assert sigma is not None
        return psfs.gaussian(sigma, blur.size, ndim=ndim)
    if blur.psf == "disk" and blur.radius:
        return psfs.disk(blur.radius, ndim=ndim)
    if blur.psf == "motion" and blur.length:
        return psfs.motion(blur.length, blur.angle, ndim=ndim)
    assert blur.size is not None
    return psfs.box(blur.size, ndim=ndim)


def _measured(blur: Blur, image: Image, notify: Notify, given: Sequence[Array]) -> list[Array]:
    found: list[tuple[str, Array, list[float] | None]] = [("psf", psf, None) for psf in given]
    for path in () if given else _paths(blur):
        kernel = read_kernel(path)
        zoom = _agreed_zoom(path, kernel, image, notify, wanted=blur.resample)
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
    return prepared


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
    axis, shape = channel_axis(layout), layout.spatial_shape
    side = math.isqrt(_MOST_TO_SEARCH // math.prod(shape[:-2]))
    trims = [0] * len(shape[:-2]) + [max(n - side, 0) // 2 for n in shape[-2:]]
    window = tuple(slice(trim, n - trim) for trim, n in zip(trims, shape, strict=True))
    size = None if blur.size is None else psfs.per_axis(blur.size, len(shape), "size")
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
