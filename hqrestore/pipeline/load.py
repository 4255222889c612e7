"""Load a picture, and degrade it if it is clean."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config, Sampling
from hqrestore.errors import InputError
from hqrestore.files import Picture, read_matrix, read_picture
from hqrestore.model import Blurred, Mixed
from hqrestore.pipeline import companions, mri
from hqrestore.pipeline.blur import make_psfs, psfs_of_plane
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
from hqrestore.tuning.request import NoiseModel


def load_scene(config: Config, path: Path, monitor: Monitor) -> Scene:
    """The input at `path`, with all that the config says goes with it."""
    monitor.phase("reading")
    if config.sampling is None and path.suffix.lower() in (".h5", ".hdf5"):
        config = config.model_copy(update={"sampling": Sampling()})
    if config.sampling is not None and not config.input.degrade:
        return _with_companions(config, mri.measured_scene(config, path, monitor))
    return picture_scene(config, read_picture(path, config.input.axes), monitor)


def picture_scene(
    config: Config,
    picture: Picture,
    monitor: Monitor,
    psfs: Sequence[Array] | None = None,
    mask: Array | None = None,
) -> Scene:
    """The scene of a picture in memory. `psfs` and `mask` stand in for the config's files."""
    check_picture(config, picture, int(np.count_nonzero(~np.isfinite(picture.pixels))), monitor)
    if config.sampling is not None:
        return _with_companions(config, mri.simulated_scene(config, picture, monitor))
    if mask is None and config.input.mask:
        mask = companions.read_mask(config.input.mask)
    return _with_companions(config, _direct_scene(config, picture, monitor, psfs, mask))


def check_picture(config: Config, picture: Picture, non_finite: int, monitor: Monitor) -> None:
    """Refuse what cannot be restored, and say what the user should know of the rest."""
    for notice in picture.notices:
        monitor.notice(notice)
    noise = config.noise
    if config.input.degrade and non_finite:
        raise InputError("a picture to degrade must not hold NaN or infinite values: replace them")
    if config.input.degrade and noise.kind == "gaussian" and noise.sigma is noise.snr_db is None:
        monitor.notice("no noise is added: give noise.sigma or noise.snr_db for some")
    if config.sampling is None and np.iscomplexobj(picture.pixels):
        raise InputError("the input is complex: if it is k-space, add a [sampling] table")
    if non_finite == picture.pixels.size:
        raise InputError("the input holds only NaN or infinite values: nothing was measured")
    if non_finite:
        monitor.notice(f"{non_finite} NaN or infinite values count as unmeasured and are filled in")


def layout_of(config: Config, axes: str, shape: Shape) -> Layout:
    return Layout(axes, shape, all(prior.couple_channels for prior in config.priors))


def _direct_scene(
    config: Config,
    picture: Picture,
    monitor: Monitor,
    given_psfs: Sequence[Array] | None,
    mask: Array | None,
) -> Scene:
    """A scene whose data are pixels: blurred, or mixed by a matrix."""
    layout = layout_of(config, picture.axes, picture.pixels.shape)
    scale, dtype = (
        config.input.scale or picture.full_scale,
        working_dtype(config, picture.pixels.dtype),
    )
    like, observed, matrix, psfs = picture, picture, None, tuple[Array, ...]()
    if config.blur.psf == "matrix":
        assert isinstance(config.blur.path, Path)
        matrix = read_matrix(config.blur.path)
        like, observed = _ends_of_matrix(config, picture, layout, matrix)
    else:
        psfs = make_psfs(config.blur, layout, monitor, given_psfs)
    if config.input.degrade:
        observed = replace(observed, pixels=np.empty(observed.pixels.shape, dtype))
    result_layout = layout_of(config, like.axes, like.pixels.shape)
    data_layout = layout_of(config, observed.axes, observed.pixels.shape)
    known = None
    if mask is not None:
        spread = companions.spread_mask("input.mask", mask, observed.axes, observed.pixels.shape)
        known = data_layout.planes(spread)

    planes = []
    sources, targets = layout.planes(picture.pixels), data_layout.planes(observed.pixels)
    for number, (source, values) in enumerate(zip(sources, targets, strict=True)):
        shared: dict[str, Any] = {"data": values, "spacing": result_layout.spacing(like.spacing)}
        measurement: Blurred | Mixed
        if matrix is None:
            own = psfs_of_plane(psfs, layout, number)
            measurement = Blurred(psfs=own, boundary=config.blur.boundary, **shared)
        else:
            measurement = Mixed(matrix=matrix, shape=result_layout.spatial_shape, **shared)
        noise = known_noise(config, picture, number, len(sources))
        if config.input.degrade:
            clean = noiseless(measurement, source.astype(dtype))
            values[...], noise = add_noise(clean, noise, config, noise_generator(config, number))
            values *= True if known is None else known[number]
        own_mask = None if known is None else known[number]
        planes.append(make_plane(config, measurement, own_mask, noise, scale))
    if all(plane.is_blank for plane in planes):
        raise InputError("input.mask leaves only NaN or infinite values: nothing was measured")
    return Scene(
        like=like, layout=result_layout, scale=scale, planes=tuple(planes), observed=observed
    )


def make_plane(
    config: Config, raw: Blurred | Mixed, mask: Array | None, noise: NoiseModel, scale: float
) -> Plane:
    """From data and noise in file units to solver units, without what was not measured."""
    values, dtype = raw.data, working_dtype(config, raw.data.dtype)
    known = np.isfinite(values) if mask is None else np.isfinite(values) & mask
    data, weights = np.divide(values, scale, dtype=dtype, order="C"), None
    if not known.all():
        data[~known], weights = 0, known.astype(dtype, order="C")
    if not config.input.degrade and config.noise.snr_db is not None and known.any():
        noise = at_given_snr(noise, config, values[known])
    return Plane(replace(raw, data=data, weights=weights), in_solver_units(noise, scale))


def working_dtype(config: Config, stored: np.dtype[Any]) -> np.dtype[Any]:
    """float32, unless that would round the file's values or float64 is asked for."""
    least = np.float64 if config.solver.precision == "float64" else np.float32
    return np.promote_types(stored, least)


def noiseless(measurement: Blurred | Mixed, clean: Array) -> Array:
    """A x. A clean picture has no scene outside its frame, so a mirror simulates "unknown"."""
    if isinstance(measurement, Blurred) and measurement.boundary == "unknown":
        measurement = replace(measurement, boundary="reflect")
    return measurement.operator.apply(clean)


def _ends_of_matrix(
    config: Config, picture: Picture, layout: Layout, matrix: Any
) -> tuple[Picture, Picture]:
    """Pictures like the result and like the data. Unless the matrix is square, one is a signal."""
    rows, columns = matrix.shape
    ours, other = (columns, rows) if config.input.degrade else (rows, columns)
    size = math.prod(layout.spatial_shape)
    if ours != size:
        raise InputError(
            f"blur.path, {config.blur.path}, is a {rows}×{columns} matrix, but it needs one "
            f"{'column' if config.input.degrade else 'row'} for each of the input's {size} samples"
        )
    if rows == columns:
        return picture, picture
    if size != picture.pixels.size:
        raise InputError("a matrix that is not square needs an input with a single channel")
    signal = Picture(np.zeros(other, picture.pixels.dtype), "X", None, picture.full_scale)
    return (picture, signal) if config.input.degrade else (signal, picture)


def _with_companions(config: Config, scene: Scene) -> Scene:
    reference = companions.read_reference(config, scene.like)
    if reference is None and config.input.degrade:
        reference = scene.like.pixels
    start = companions.read_start(config, scene.like)
    peak = companions.peak_of(scene.like, reference)
    return replace(scene, reference=reference, start=start, peak=peak)
