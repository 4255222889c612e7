"""Load measured k-space, or sample a clean image's."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy import fft

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config, Sampling
from hqrestore.core.operators import FourierSampling
from hqrestore.errors import InputError
from hqrestore.files import Picture, read_kspace
from hqrestore.forward import masks
from hqrestore.forward.coils import estimate_coil_maps
from hqrestore.model import Sampled
from hqrestore.pipeline.companions import read_mask, spread_mask
from hqrestore.pipeline.layout import Layout
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.noise import (
    add_noise,
    at_given_snr,
    in_solver_units,
    known_noise,
    noise_generator,
)
from hqrestore.pipeline.scene import Plane, Scene


def simulated_scene(config: Config, picture: Picture, monitor: Monitor) -> Scene:
    """A clean image's k-space, sampled, with noise on the samples."""
    sampling = _checked(config)
    layout = Layout(picture.axes, picture.pixels.shape, coupled=False)
    shape, images = layout.spatial_shape, layout.planes(picture.pixels)
    is_complex, scale = np.iscomplexobj(picture.pixels), config.input.scale or picture.full_scale
    if is_complex and sampling.image == "real":
        raise InputError('sampling.image is "real", but the picture is complex: leave it out')
    mask = _pattern(sampling, shape, config.noise.seed)
    maps = _given_maps(sampling, len(images), None, shape)
    planes = []
    for number, image in enumerate(images):
        coils = None if maps is None else maps[number]
        kspace = _centred_transform(image.astype(complex) * (1 if coils is None else coils))
        noise = known_noise(config, picture, number, len(images))
        random = noise_generator(config, number)
        kspace[:, mask], noise = add_noise(kspace[:, mask], noise, config, random)
        real = not is_complex and sampling.image != "complex"
        measurement = _measurement(kspace / scale, mask, coils, real=real)
        planes.append(Plane(measurement, in_solver_units(noise, scale)))
    if is_complex:
        picture = replace(picture, full_scale=float(np.abs(picture.pixels).max()) or 1.0)
    return _scene(picture, layout, scale, planes, mask, monitor)


def measured_scene(config: Config, path: Path, monitor: Monitor) -> Scene:
    """Centred k-space from a file. Slices are restored one by one."""
    sampling, measured = _checked(config), read_kspace(path, config.input.axes)
    for notice in measured.notices:
        monitor.notice(notice)
    slices, coils, *sizes = measured.samples.shape
    shape, scale, real = tuple(sizes), config.input.scale or 1.0, sampling.image == "real"
    kept = measured.crop or shape
    axes = "T" * (slices > 1) + "ZYX"[-len(kept) :]
    result_shape = (slices,) * (slices > 1) + kept
    like = Picture(np.zeros(result_shape, np.float32 if real else np.complex64), axes)
    pattern = _pattern(sampling, shape, config.noise.seed)
    maps = _given_maps(sampling, slices, coils, shape)
    if maps is None and coils > 1:
        monitor.notice(f"estimating {coils} coil maps from the fully sampled centre")
    planes = []
    for number, kspace in enumerate(measured.samples):
        # A mask file vouches for its samples, even for those that happen to be zero.
        mask = pattern if sampling.pattern == "file" else pattern & (kspace != 0).any(axis=0)
        if maps is not None:
            coil_maps = maps[number]
        else:
            coil_maps = estimate_coil_maps(kspace, mask) if coils > 1 else None
        noise = at_given_snr(known_noise(config, like, number, slices), config, kspace[:, mask])
        measurement = _measurement(kspace / scale, mask, coil_maps, real=real, crop=measured.crop)
        planes.append(Plane(measurement, in_solver_units(noise, scale)))
    scene = _scene(like, Layout(axes, result_shape, coupled=False), scale, planes, mask, monitor)
    return replace(scene, has_white=False)


def _checked(config: Config) -> Sampling:
    assert config.sampling is not None
    if config.blur.psf != "none":
        raise InputError("[blur] and [sampling] cannot be combined: remove one")
    if config.input.mask is not None:
        raise InputError("input.mask is for pixels; give a k-space mask as sampling.path")
    if config.noise.kind not in ("gaussian", "none"):
        raise InputError(f'noise.kind = "{config.noise.kind}" is not for k-space: use "gaussian"')
    return config.sampling


def _pattern(sampling: Sampling, shape: Shape, seed: int) -> Array:
    if sampling.pattern == "radial" and sampling.lines:
        return masks.radial(shape, sampling.lines)
    if sampling.pattern in ("cartesian", "random") and sampling.fraction:
        draw = masks.cartesian if sampling.pattern == "cartesian" else masks.variable_density
        return draw(shape, sampling.fraction, seed)
    if sampling.pattern == "file" and sampling.path:
        key = f"the mask in sampling.path, {sampling.path},"
        return spread_mask(key, read_mask(sampling.path), "ZYX"[-len(shape) :], shape)
    return np.ones(shape, bool)


def _given_maps(sampling: Sampling, slices: int, coils: int | None, shape: Shape) -> Array | None:
    """sampling.coil_maps as (slices, coils, *shape)."""
    if sampling.coil_maps is None:
        return None
    maps = read_kspace(sampling.coil_maps).samples
    wanted = (slices, coils or maps.shape[1], *shape)
    if maps.shape[1:] != wanted[1:] or len(maps) not in (1, slices):
        raise InputError(
            f"sampling.coil_maps, {sampling.coil_maps}, has (slices, coils, image) of "
            f"{maps.shape}, but the data need {wanted}"
        )
    return np.broadcast_to(maps, wanted)


def _centred_transform(images: Array) -> Array:
    axes = tuple(range(1, images.ndim))
    kspace = fft.fftn(fft.ifftshift(images, axes), axes=axes, norm="ortho")
    return np.asarray(fft.fftshift(kspace, axes))


def _measurement(
    kspace: Array, mask: Array, maps: Array | None, *, real: bool, crop: Shape | None = None
) -> Sampled:
    operator = FourierSampling(mask, real=real, coil_maps=maps)
    support = None if maps is None else (maps != 0).any(axis=0)
    return Sampled(data=operator.pack(kspace), sampling=operator, support=support, crop=crop)


def _scene(
    like: Picture, layout: Layout, scale: float, planes: list[Plane], mask: Array, monitor: Monitor
) -> Scene:
    fraction = float(mask.mean())
    monitor.notice(f"{fraction:.2%} of k-space is sampled")
    is_complex = planes[0].measurement.operator.input_shape[0] == 2
    zero_filled = np.empty(like.pixels.shape, np.complex64 if is_complex else np.float32)
    for plane, view in zip(planes, layout.planes(zero_filled), strict=True):
        view[...] = plane.measurement.frame(plane.measurement.observed()) * scale
    return Scene(
        like=like,
        layout=layout,
        scale=scale,
        planes=tuple(planes),
        observed=replace(like, pixels=zero_filled),
        sampling_mask=mask,
        facts={"sampled_fraction": fraction},
    )
