"""Measured PSFs as they come: unnormalised, on a background, off-centre, larger than the image."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError

_BRIGHT = 0.1  # Values above this share of the peak's height give the PSF's position.
_NEGLIGIBLE = 1e-6  # A border with less than this share of the sum can be cut off.
_SIGNIFICANT = 4.0  # Standard deviations of the noise, above which a value is light.


def prepare_psf(
    psf: Array,
    image_shape: Shape,
    background: Literal["none", "auto"] | float = "none",
    centre: bool = False,
    origin: Shape | None = None,
    zoom: Sequence[float] | None = None,
) -> tuple[Array, list[str]]:
    """The PSF as float64 with sum 1 and no axis longer than the image's, and notices for the user.

    `background` is a level to subtract, or "auto" for the median of the PSF's border. `centre`
    moves the middle of its bright part to the origin, n // 2, by whole pixels, and `origin` moves
    that index there. `zoom` is the PSF's pixel size over the image's, along each axis.
    """
    psf = _checked(psf, len(image_shape))
    # Every step below keeps the middle of the frame in place, so the origin is an offset from it.
    stated = None if origin is None else _offset_of(origin, psf.shape)
    notices = []
    if background != "none":
        level = float(np.median(_border(psf))) if background == "auto" else background
        psf = trimmed(_without_background(psf, level))
        notices.append(f"took a background of {level:.4g} off the PSF")
    elif (share := _background_share(psf)) > 0.05:
        notices.append(
            f"the PSF seems to sit on a background, which makes up {min(share, 1):.0%} of its sum; "
            'set blur.background = "auto" to take it off'
        )

    offset, spread = _offset_and_spread(psf)
    shift = np.rint(offset).astype(int)
    if stated is not None:
        psf = _centred_on(psf, stated)
        # A one-sided response may be as long as the signal, and so needs twice its length.
        image_shape = tuple(2 * n - 1 for n in image_shape)
    elif centre and shift.any():
        psf = _centred_on(psf, shift)
        notices.append(f"moved the PSF by {tuple((-shift).tolist())} pixels to centre it")
    # A shake's origin may lie anywhere along its path, so allow offsets within its spread.
    elif (np.abs(offset) > np.maximum(0.9, 2 * spread)).any():
        notices.append(
            f"the PSF lies {tuple(shift.tolist())} pixels from the centre of its frame, which will "
            "shift the result; set blur.centre = true to centre it"
        )

    if zoom is not None:
        psf = _resampled(psf, zoom)
    psf = trimmed(psf)
    cropped = _about_origin(psf, tuple(map(min, psf.shape, image_shape)))
    if not cropped.sum() > 1e-6 * np.abs(psf).sum():
        raise InputError(
            "the PSF has no positive sum within the image's size of its centre; "
            "check the file, or set blur.centre = true if its light lies to one side"
        )
    if (lost := 1 - cropped.sum() / psf.sum()) > 1e-3:
        notices.append(
            f"the PSF is larger than the image: cropped it to {cropped.shape}, "
            f"which leaves out {lost:.1%} of its sum"
        )
    return cropped / cropped.sum(), notices


def _checked(psf: Array, ndim: int) -> Array:
    """A float64 copy with `ndim` axes. A PSF with fewer acts along the last ones."""
    if np.iscomplexobj(psf):
        raise InputError("the PSF is complex; give its intensity, the squared magnitude")
    if not np.isfinite(psf).all():
        raise InputError("the PSF holds NaN or infinite values; replace them, usually with 0")
    if not psf.any():
        raise InputError("the PSF is all zeros; check that it was not rounded when it was saved")
    fitted = psf.squeeze() if psf.ndim > ndim else psf
    if fitted.ndim > ndim:
        raise InputError(
            f"the PSF has shape {psf.shape} but the data have {ndim} spatial axes; "
            "give a grey PSF with no more axes than that"
        )
    fitted = fitted.astype(np.float64).reshape((1,) * (ndim - fitted.ndim) + fitted.shape)
    if not fitted.sum() > 1e-6 * np.abs(fitted).sum():
        raise InputError(
            "the PSF's sum is not positive, so it cannot be scaled to 1; check the file"
        )
    return fitted


def _offset_of(origin: Shape, shape: Shape) -> Array:
    """The origin's offset from n // 2. Axes of length 1 need no index."""
    axes = [axis for axis, n in enumerate(shape) if n > 1 or len(origin) == len(shape)]
    if len(origin) != len(axes) or any(i >= shape[a] for i, a in zip(origin, axes, strict=True)):
        raise InputError(
            f"blur.origin is {list(origin)}, which is no index of a PSF of shape {shape}: "
            "give one for each axis, counted from 0"
        )
    offset = np.zeros(len(shape), int)
    offset[axes] = np.array(origin) - np.array(shape)[axes] // 2
    return offset


def _centred_on(psf: Array, offset: Array) -> Array:
    return trimmed(np.pad(psf, [(max(-2 * s, 0), max(2 * s, 0)) for s in offset]))


def _resampled(psf: Array, zoom: Sequence[float]) -> Array:
    """Each new pixel gets the light that falls on it: the difference of the running sum between
    its edges. A monotone curve through that sum makes no negative light."""
    from scipy.interpolate import PchipInterpolator

    for axis, (n, factor) in enumerate(zip(psf.shape, zoom, strict=True)):
        if n > 1 and factor != 1:
            edges = (np.arange(n + 1) - n // 2 - 0.5) * factor
            half = max(int(np.ceil(-edges[0] - 0.5)), 0)
            new_edges = np.clip(np.arange(-half, half + 2) - 0.5, edges[0], edges[-1])
            running = np.insert(psf.cumsum(axis), 0, 0, axis)
            psf = np.diff(PchipInterpolator(edges, running, axis)(new_edges), axis=axis)
    return psf


def _interior(shape: Shape) -> tuple[slice, ...]:
    return tuple(slice(1, -1) if n > 2 else slice(None) for n in shape)


def _border(psf: Array) -> Array:
    on_border = np.ones(psf.shape, dtype=bool)
    on_border[_interior(psf.shape)] = False
    return psf[on_border] if on_border.any() else psf.ravel()


def _background_share(psf: Array) -> float:
    """The share of the sum in a flat floor under a clear peak, or 0 if there is no such floor."""
    if max(psf.shape) < 7:
        return 0.0
    low, level = np.percentile(_border(psf), [10, 50])
    height = psf.max() - level
    # The tails of a PSF that was merely cut short still slope, and are uneven along the border.
    slope = np.median(_border(psf[_interior(psf.shape)])) - level
    is_floor = low > level / 2 and abs(slope) < 0.02 * height and height > 0.2 * level
    return float(level * psf.size / psf.sum()) if is_floor else 0.0


def _without_background(psf: Array, level: float) -> Array:
    """Subtract `level` and keep only what stands out of the noise.

    Merely clipping at zero would keep half of the noise, which in a large frame outweighs the PSF.
    """
    from scipy import ndimage

    light = psf - level
    smooth = ndimage.uniform_filter(light, 3)
    noise = 1.4826 * np.median(np.abs(_border(smooth) - np.median(_border(smooth))))
    patches, count = ndimage.label(smooth > _SIGNIFICANT * noise, np.ones((3,) * psf.ndim))
    sums = np.bincount(patches.ravel(), light.ravel())
    sums[0] = 0
    if count == 0 or sums.max() <= 0:
        raise InputError(
            f"nothing of the PSF is left above a background of {level:.4g}; "
            'give blur.background a lower level, or "none"'
        )
    # Faint patches apart from the main one are noise; bright ones are lobes or rings.
    return np.where((sums > 0.02 * sums.max())[patches], np.maximum(light, 0), 0)


def _offset_and_spread(psf: Array) -> tuple[Array, Array]:
    """The bright part's centroid, measured from the origin, and its deviation along each axis."""
    floor = np.median(_border(psf))
    if floor >= psf.max():
        floor = 0.0  # A box, or a streak that fills its frame.
    bright = psf > floor + _BRIGHT * (psf.max() - floor)
    positions = np.argwhere(bright) - np.array(psf.shape) // 2
    weights = psf[bright] - floor
    centroid = np.average(positions, axis=0, weights=weights)
    variance = np.average((positions - centroid) ** 2, axis=0, weights=weights)
    return centroid, np.sqrt(variance)


def trimmed(psf: Array) -> Array:
    """The PSF without its border of negligible values, which costs time and memory."""
    sizes, shape = np.abs(psf), []
    for axis, n in enumerate(psf.shape):
        profile = np.moveaxis(sizes, axis, 0).reshape(n, -1).sum(axis=1)
        beyond = np.bincount(np.abs(np.arange(n) - n // 2), profile)[::-1].cumsum()
        kept = int(np.count_nonzero(beyond > _NEGLIGIBLE / psf.ndim * beyond[-1]))
        shape.append(min(max(2 * kept - 1, 1), n))
    return _about_origin(psf, tuple(shape))


def _about_origin(psf: Array, shape: Shape) -> Array:
    starts = (n // 2 - m // 2 for n, m in zip(psf.shape, shape, strict=True))
    return psf[tuple(slice(start, start + m) for start, m in zip(starts, shape, strict=True))]
