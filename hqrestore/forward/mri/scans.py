"""From a scan, or an image to be scanned, to a model of k-space for each slice."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config, Sampling
from hqrestore.errors import InputError
from hqrestore.files import Image, read_coil_maps, read_image, read_kspace
from hqrestore.files.layout import Layout
from hqrestore.files.masks import fitted_mask
from hqrestore.files.windows import stand_in, whole
from hqrestore.forward.acquisition import Acquisition
from hqrestore.forward.mri import masks
from hqrestore.forward.mri.centring import centred, centring_shift
from hqrestore.forward.mri.coils import estimate_coil_maps
from hqrestore.forward.mri.kspace import KSpaceSampling
from hqrestore.text import Notify


class _Scan(Acquisition):
    def preview(self) -> tuple[str, Image]:
        is_complex = self.models[0].operator.input_shape[0] == 2
        images = np.empty(self.result.shape, np.complex64 if is_complex else np.float32)
        for number, model in enumerate(self.models):
            data = self.pack(number, self.data_layout.read(self.data.pixels, number))
            image = model.frame(model.start(data))
            self.layout.write(images, number, whole(model.shape[1:]), image)
        return "Zero-filled", replace(self.result, pixels=images)

    def sampled(self, number: int) -> Any:
        return np.s_[:, cast(KSpaceSampling, self.models[number]).mask]

    def pack(self, number: int, values: Array) -> Array:
        return cast(KSpaceSampling, self.models[number]).operator.pack(values)


def acquire_clean(config: Config, image: Image, notify: Notify) -> Acquisition:
    """A clean image whose k-space is to be sampled."""
    sampling, layout = _checked(config), Layout(image.axes, image.shape, coupled=False)
    is_complex, count, scale = image.dtype.kind == "c", len(layout.planes), image.full_scale
    if is_complex and sampling.image == "real":
        raise InputError('sampling.image is "real", but the picture is complex: leave it out')
    mask = _pattern(sampling, layout.spatial_shape, config.noise.seed)
    real = not is_complex and sampling.image != "complex"
    models = [
        KSpaceSampling(shape=layout.plane_shape, mask=mask, coil_maps=maps, real=real)
        for maps in _given_maps(sampling, count, None, mask.shape)
    ]
    if is_complex:
        image = replace(image, full_scale=float(np.abs(image.sample).max()) or 1.0)
    kspace = stand_in((count, *models[0].data_shape), np.dtype(complex))
    return replace(_scan(models, image, kspace, notify), scale=scale)


def acquire_measured(config: Config, path: Path, notify: Notify) -> Acquisition:
    """k-space from a file. Slices are restored one by one."""
    sampling, measured = _checked(config), read_kspace(path, config.input.axes)
    for notice in measured.notices:
        notify(notice)
    slices, coils, *sizes = measured.samples.shape
    pattern, real = _pattern(sampling, tuple(sizes), config.noise.seed), sampling.image == "real"
    samples, kept = measured.samples, measured.crop or pattern.shape
    if any(shift := centring_shift(samples)):
        notify(f"the peak of k-space is not at n // 2: shifted it there by {list(shift)} samples")
        samples = centred(samples, shift)
        if sampling.pattern == "file":  # A mask file is off centre in the same way.
            pattern = np.roll(pattern, shift, tuple(range(pattern.ndim)))
    if sampling.coil_maps is None and coils > 1:
        notify(f"estimating {coils} coil maps from the fully sampled centre")
    if blank := sum(not kspace.any() for kspace in samples):
        notify(f"{blank} slice(s) hold only zeros, and stay so")
    models, given_maps = [], _given_maps(sampling, slices, coils, pattern.shape)
    for kspace, maps in zip(samples, given_maps, strict=True):
        # A sample that a mask file names counts as measured, even if it happens to be zero.
        mask = pattern if sampling.pattern == "file" else pattern & (kspace != 0).any(axis=0)
        if not kspace.any():  # Zero is the minimiser for any mask and maps, so simple ones serve.
            mask = pattern & samples.any(axis=(0, 1))
            maps = np.full(kspace.shape, coils**-0.5, kspace.dtype) if coils > 1 else None
        elif maps is None and coils > 1:
            maps = estimate_coil_maps(kspace, mask)
        models.append(KSpaceSampling(shape=(1, *kept), mask=mask, coil_maps=maps, real=real))
    pixels = np.zeros((slices,) * (slices > 1) + kept, np.float32 if real else np.complex64)
    result = Image(pixels, "T" * (slices > 1) + "ZYX"[-len(kept) :], metadata=measured.metadata)
    return replace(_scan(models, result, samples, notify), has_white=False)


def _scan(models: list[KSpaceSampling], result: Image, kspace: Array, notify: Notify) -> _Scan:
    """`kspace` is (planes, coils, *axes). The coils are a plane's channels."""
    fraction, axes = float(models[-1].mask.mean()), "TS" + "ZYX"[2 - kspace.ndim :]
    notify(f"{fraction:.2%} of k-space is sampled")
    return _Scan(
        models=[*models],
        result=result,
        layout=Layout(result.axes, result.shape, coupled=False),
        data=Image(kspace, axes),
        data_layout=Layout(axes, kspace.shape),
        scale=1.0,
        name="MRI",
        model_bytes=200 * math.prod(kspace.shape[1:]),  # Each coil's map, image and samples.
        facts={"sampled_fraction": fraction},
    )


def _checked(config: Config) -> Sampling:
    if config.blur.psf != "none":
        raise InputError("[blur] and [sampling] cannot be combined: remove one")
    if config.input.mask is not None:
        raise InputError("input.mask is for pixels; give a k-space mask as sampling.path")
    if config.noise.kind not in ("auto", "gaussian", "none"):
        raise InputError(f'noise.kind = "{config.noise.kind}" is not for k-space: use "gaussian"')
    return config.sampling or Sampling()


def _pattern(sampling: Sampling, shape: Shape, seed: int) -> Array:
    if sampling.pattern == "radial" and sampling.lines:
        return masks.radial(shape, sampling.lines)
    if sampling.pattern in ("cartesian", "random") and sampling.fraction:
        draw = masks.cartesian if sampling.pattern == "cartesian" else masks.variable_density
        return draw(shape, sampling.fraction, seed)
    if sampling.pattern == "file" and sampling.path:
        key = f"the mask in sampling.path, {sampling.path},"
        mask = fitted_mask(key, read_image(sampling.path), "ZYX"[-len(shape) :], shape)
        return np.broadcast_to(mask[whole(mask.shape)], shape)
    return np.ones(shape, bool)


def _given_maps(sampling: Sampling, slices: int, coils: int | None, shape: Shape) -> list[Any]:
    """For each slice, sampling.coil_maps as (coils, *shape), or None."""
    if sampling.coil_maps is None:
        return [None] * slices
    maps = read_coil_maps(sampling.coil_maps, len(shape))
    wanted = (slices, coils or maps.shape[1], *shape)
    if maps.shape[1:] != wanted[1:] or len(maps) not in (1, slices):
        raise InputError(
            f"sampling.coil_maps, {sampling.coil_maps}, has (slices, coils, image) of "
            f"{maps.shape}, but the data need {wanted}"
        )
    return list(np.broadcast_to(maps, wanted))
