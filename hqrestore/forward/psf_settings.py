"""From the [blur] table to a PSF for each channel."""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Blur
from hqrestore.errors import InputError
from hqrestore.files import read_kernel
from hqrestore.files.layout import Layout
from hqrestore.forward import psfs
from hqrestore.forward.base import Notify
from hqrestore.forward.measured_psfs import prepare_psf


def make_psfs(
    blur: Blur, layout: Layout, notify: Notify, given: Sequence[Array] = ()
) -> tuple[Array, ...]:
    """None, one for all channels, or one for each. `given` are those of psf = "array"."""
    if blur.psf not in ("file", "array"):
        return () if blur.psf == "none" else (_named(blur, len(layout.spatial)),)
    if blur.psf == "array" and not given:
        raise InputError('blur.psf = "array" stands for the `psf` given to `restore`: give one')
    prepared = []
    for name, raw in [("psf", psf) for psf in given] or _read(blur):
        try:
            psf, notices = prepare_psf(raw, layout.spatial_shape, blur.background, blur.centre)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        prepared.append(psf)
        for notice in notices:
            notify(notice)
    if all(np.array_equal(psf, prepared[0]) for psf in prepared):
        return (prepared[0],)
    channels = layout.sizes.get(channel_axis(layout), 1)
    if len(prepared) != channels:
        raise InputError(
            f"blur.path gives {len(prepared)} PSFs for {channels} channel(s): "
            "give one grey PSF, or one for each channel"
        )
    return _of_one_shape(prepared)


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


def _read(blur: Blur) -> list[tuple[str, Array]]:
    """Each file's name and PSFs: a file with colours or channels holds one for each."""
    assert blur.path is not None
    found = []
    for path in blur.path if isinstance(blur.path, tuple) else (blur.path,):
        image = read_kernel(path)
        layout = Layout(image.axes, image.shape, coupled=False)
        found += [(str(path), layout.read(image.pixels, n)[0]) for n in range(len(layout.planes))]
    return found


def _of_one_shape(kernels: list[Array]) -> tuple[Array, ...]:
    shape = np.max([psf.shape for psf in kernels], axis=0)
    padded = []
    for psf in kernels:
        before = shape // 2 - np.array(psf.shape) // 2
        padded.append(np.pad(psf, np.stack([before, shape - psf.shape - before], axis=1)))
    return tuple(padded)
