"""From an open job to one that can be solved: check it, then degrade it if it is clean."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from hqrestore import metrics, noise
from hqrestore.errors import InputError
from hqrestore.files.windows import Window, blocks, whole, within
from hqrestore.forward.base import Notify
from hqrestore.pipeline.estimate import check_estimable, with_estimated_psf
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.memory import working_dtype
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.settings import check_settings, of_plane


def checked(job: Job, notify: Notify) -> Job:
    """Refuse what cannot be restored, and say what the user should know of the rest."""
    config, count = job.config, len(job.acquisition.models)
    image = job.acquisition.result if config.input.degrade else job.acquisition.data
    if image.non_finite and config.input.degrade:
        raise InputError("a picture to degrade must not hold NaN or infinite values: replace them")
    if image.non_finite == math.prod(image.shape):
        raise InputError("the input holds only NaN or infinite values: nothing was measured")
    if image.non_finite:
        notify(f"{image.non_finite} NaN or infinite values count as unmeasured and are filled in")
    _ = job.mask, job.reference, job.start  # Each refuses a file that does not fit.
    check_settings(config, count)
    if config.blur.psf == "estimate":
        check_estimable(job)
    settings = (
        partial(of_plane, config.noise, "noise", number=n, planes=count) for n in range(count)
    )
    model = noise.BY_NAME[config.noise.kind]
    return replace(job, noises=tuple(model.from_config(config, s, image, notify) for s in settings))


def ready_to_solve(job: Job, monitor: Monitor | None = None) -> Job:
    """With its PSF if that is to be estimated, with simulated data if the input is clean, and
    with σ for a noise that is given by its SNR."""
    if job.config.blur.psf == "estimate":
        job = with_estimated_psf(job, monitor or Monitor())
    config, acquisition, noises = job.config, job.acquisition, [*job.noises]
    if config.input.degrade:
        pixels = job.zeros(acquisition.data.shape, working_dtype(config, acquisition.data.dtype))
        data = replace(acquisition.data, pixels=pixels)
        job = replace(job, acquisition=replace(acquisition, data=data))
    for number, model in enumerate(noises):
        if config.input.degrade:
            _simulate_clean_data(job, number)
        if model.snr_db is not None:
            # The variance of measured data is the signal's plus the noise's.
            ratio = 10 ** (model.snr_db / 10) + (not config.input.degrade)
            noises[number] = replace(model, sigma=math.sqrt(_variance(job, number) / ratio))
        if config.input.degrade:
            _add_noise(replace(job, noises=tuple(noises)), number)
    return replace(job, noises=tuple(noises))


def _simulate_clean_data(job: Job, number: int) -> None:
    acquisition, model = job.acquisition, job.acquisition.models[number]
    for tile in job.tiles:
        clean = acquisition.layout.read(
            acquisition.result.pixels, number, model.region(tile.window)
        )
        own = model if len(job.tiles) == 1 else model.tile(tile.window, tile.cuts)[0]
        values = own.simulate(np.array(clean, working_dtype(job.config, clean.dtype), order="C"))
        core = values[:, *within(tile.core, tile.window)]
        acquisition.data_layout.write(acquisition.data.pixels, number, tile.core, core)


def _variance(job: Job, number: int) -> float:
    """Of a plane's data; for complex ones, of each real part."""
    sampled, is_clean = job.acquisition.models[number].sampled, job.config.input.degrade
    pieces = (job.read_data(number, window) for window in _blocks(job))
    variance = metrics.variance(
        v[sampled] if is_clean else v[sampled][k[sampled]] for v, k in pieces
    )
    return variance / (2 if job.acquisition.data.dtype.kind == "c" else 1)


def _add_noise(job: Job, number: int) -> None:
    seed, acquisition = job.config.noise.seed, job.acquisition
    random = np.random.default_rng([seed, number] if number else seed)
    sampled = acquisition.models[number].sampled
    for window in _blocks(job):
        clean, known = job.read_data(number, window)
        noisy = np.zeros(clean.shape, clean.dtype)
        noisy[sampled] = job.noises[number].simulate(clean[sampled], random)
        acquisition.data_layout.write(acquisition.data.pixels, number, window, noisy * known)


def _blocks(job: Job) -> list[Window]:
    """Parts of a plane that do not depend on how it is tiled, and so neither does its noise."""
    shape = job.acquisition.data_layout.spatial_shape
    return [whole(shape)] if job.sizing.tiling is None else list(blocks(shape))
