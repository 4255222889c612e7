"""From the [blur] table to a PSF for each channel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hqrestore.arrays import Array, Shape
from hqrestore.config import Blur, Config
from hqrestore.config.values import per_axis
from hqrestore.errors import InputError
from hqrestore.files import Image, open_image
from hqrestore.files.layout import Layout
from hqrestore.forward import psfs
from hqrestore.forward.psfs.formulas import FWHM_PER_SIGMA
from hqrestore.forward.psfs.measured import prepare_psf, trimmed
from hqrestore.inspect.findings import Psfs
from hqrestore.inspect.psf import microscope
from hqrestore.inspect.psf.given import agreed_zoom, given_grid, given_psfs, paths_of
from hqrestore.inspect.psf.points import psf_from_points
from hqrestore.inspect.stars.psf import Found
from hqrestore.text import Detail, Finding, Notify

_POOR_FIT = 0.15  # Of `Found.misfit`. Undersampled real stars give about 0.1.
_MOST_TO_SEARCH = 2**24  # Samples in which points are sought.


def make_psfs(
    source: str, config: Config, image: Image, notify: Notify, given: Sequence[Array]
) -> Psfs:
    """`source` is the value of blur.psf that applies. `given` are those of "array"."""
    blur, layout = config.blur, Layout(image.axes, image.shape)
    channels = layout.sizes.get(layout.channel_axis, 1)
    if source in ("widefield", "confocal"):
        found = microscope.psfs_for(source, config, image, channels, notify)
        each = _one_or_each(list(found.each), channels)
        return replace(found, each=each, computed=each)
    if source == "points":
        return _from_points(config, image, channels, notify)
    if source == "array" and not given:
        raise InputError('blur.psf = "array" stands for the `psf` given to `restore`: give one')
    if source in ("file", "array"):
        if (grid := given_grid(blur, layout, given)) is not None:
            return of_grids(source, grid, blur)
        # Resampling changes the objective, so a config that fixes beta has to ask for it.
        may_resample = blur.resample if blur.resample is not None else config.tunes_beta or None
        kernels, resampled = given_psfs(blur, image, notify, given, may_resample=may_resample)
        return Psfs(source, _one_or_each(kernels, channels), resampled=resampled)
    return Psfs(source, () if source == "none" else (from_formula(blur, len(layout.spatial)),))


def of_grids(source: str, grids: ArrayLike, blur: Blur) -> Psfs:
    """`grids` is (1 or channels, rows, columns, height, width). The PSFs are not recentred."""
    grid = np.asarray(grids)
    if blur.boundary != "unknown" or blur.margin or blur.centre or blur.origin is not None:
        raise InputError(
            "a PSF for each region needs the whole margin and the PSFs' own centres: "
            "leave out blur.boundary, blur.margin, blur.centre and blur.origin"
        )
    sums = grid.sum((3, 4), float, keepdims=True) if np.isrealobj(grid) else np.zeros(1)
    if not (np.isfinite(sums) & (sums > 0)).all():
        raise InputError("each region's PSF must be real and finite with a positive sum")
    grid, (rows, columns) = grid / sums, grid.shape[1:3]
    middles = tuple(grid[:, rows // 2, columns // 2])
    return Psfs(source, middles, grids=tuple(grid), facts={"regions": [rows, columns]})


def from_formula(blur: Blur, ndim: int) -> Array:
    if blur.psf == "gaussian":
        sigma = blur.sigma if blur.fwhm is None else (np.array(blur.fwhm) / FWHM_PER_SIGMA).tolist()
        assert sigma is not None
        return trimmed(psfs.gaussian(sigma, blur.size, ndim=ndim))
    if blur.psf == "disk" and blur.radius:
        return trimmed(psfs.disk(blur.radius, ndim=ndim))
    if blur.psf == "motion" and blur.length:
        return trimmed(psfs.motion(blur.length, blur.angle, ndim=ndim))
    assert blur.size is not None
    return trimmed(psfs.box(blur.size, ndim=ndim))


def _from_points(config: Config, image: Image, channels: int, notify: Notify) -> Psfs:
    """A PSF for each channel of the files in blur.path, or else of the image itself."""
    blur, found = config.blur, list[Found]()
    regions = blur.regions or ("auto" if config.chooses_models else 1)
    if regions == "auto" and (blur.boundary != "unknown" or blur.margin):
        regions = 1
    if blur.path is None:
        found += _averaged("the input", image, image, None, regions, blur, notify)
    for path in paths_of(blur):
        with open_image(path) as beads:
            zoom = agreed_zoom(path, beads, image, notify, wanted=True)
            found += _averaged(str(path), beads, image, zoom, regions, blur, notify)
    misfit = max(each.misfit for each in found)
    facts: dict[str, Any] = {"psf_misfit": round(misfit, 3)}
    if misfit > _POOR_FIT:
        facts["psf_doubt"] = f"the PSF misses the stars that it came from by {misfit:.0%}"
    counts = max(each.grid.shape[:2] for each in found)
    if counts == (1, 1):
        each = _one_or_each([each.grid[0, 0] for each in found], channels)
        return Psfs("points", each, each, facts=facts)
    full = [np.broadcast_to(each.grid, counts + each.grid.shape[2:]) for each in found]
    grids = _one_or_each(full, channels)
    psfs = of_grids("points", grids, blur)
    return replace(psfs, computed=grids, facts=psfs.facts | facts)


def _averaged(
    name: str,
    beads: Image,
    image: Image,
    zoom: list[float] | None,
    regions: Shape | int | str,
    blur: Blur,
    notify: Notify,
) -> Iterator[Found]:
    """Each channel's PSF, from the points in the middle of its first time point."""
    layout, target = Layout(beads.axes, beads.shape, coupled=False), Layout(image.axes, image.shape)
    axis, shape = layout.channel_axis, layout.spatial_shape
    if len(shape) != 2 or shape != target.spatial_shape or zoom:
        if isinstance(regions, tuple):
            raise InputError(
                "blur.regions needs beads or stars in a single picture of the input's size and "
                "pixel size: leave it out"
            )
        regions = 1
    side = math.isqrt(_MOST_TO_SEARCH // math.prod(shape[:-2]))
    trims = [0] * len(shape[:-2]) + [max(n - side, 0) // 2 for n in shape[-2:]]
    window = tuple(slice(trim, n - trim) for trim, n in zip(trims, shape, strict=True))
    size = None if blur.size is None else per_axis(blur.size, len(shape), "blur.size")
    for number, at in enumerate(layout.planes):
        if any(index for letter, index in at.items() if letter != axis):
            continue
        where = f"channel {at[axis] + 1} of {name}" if axis in at else name
        picture = layout.read(beads.pixels, number, window)[0]
        try:
            found, notice = psf_from_points(picture, size, shape, regions)
            if found.grid.shape[:2] == (1, 1):
                psf = prepare_psf(found.grid[0, 0], target.spatial_shape, zoom=zoom)[0]
                found = found._replace(grid=psf[None, None])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        kind = Detail if at.get(axis) else Finding
        notify(kind(notice if where == "the input" else f"{where}: {notice}"))
        yield found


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
