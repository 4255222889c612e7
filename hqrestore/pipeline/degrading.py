"""Simulated data from a clean input, and noise that is stated by its signal-to-noise ratio."""

import math
from dataclasses import replace

import numpy as np

from hqrestore import metrics
from hqrestore.config.noise import NOISE_KEYS
from hqrestore.files.windows import Window, blocks, whole, within
from hqrestore.forward.local import region
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.tiles.memory import working_dtype
from hqrestore.text import Notify


def with_noise_levels(job: Job, notify: Notify) -> Job:
    """With σ for a noise that is given by its SNR, and simulated data for a clean input."""
    noise, is_clean, noises = job.settings.noise, job.config.input.degrade, [*job.noises]
    snr_db = noise.snr_db if "snr_db" in NOISE_KEYS.get(noise.kind, ()) else None
    if is_clean:
        is_unstated = noise.sigma is None and snr_db is None
        if noise.kind == "gaussian" and is_unstated and not noises[0].sigma:
            notify("no noise is added: give noise.sigma or noise.snr_db for some")
        data = job.acquisition.data
        data = replace(data, pixels=job.zeros(data.shape, working_dtype(job.config, data.dtype)))
        job = replace(job, acquisition=replace(job.acquisition, data=data))
    for number, model in enumerate(noises):
        if is_clean:
            _simulate_clean_data(job, number)
        if snr_db is not None:
            # The variance of measured data is the signal's plus the noise's.
            ratio = 10 ** (snr_db / 10) + (not is_clean)
            noises[number] = replace(model, sigma=math.sqrt(_variance(job, number) / ratio))
        if is_clean:
            _add_noise(replace(job, noises=tuple(noises)), number)
    return replace(job, noises=tuple(noises))


def _simulate_clean_data(job: Job, number: int) -> None:
    acquisition, model = job.acquisition, job.acquisition.models[number]
    for tile in job.tiles:
        part = region(model, tile.window)
        clean = acquisition.layout.read(acquisition.result.pixels, number, part)
        own = model if len(job.tiles) == 1 else job.local(number).tile(tile.window, tile.cuts)[0]
        if own.curve:  # The simulation is in file units.
            own = replace(own, curve=replace(own.curve, white=own.curve.white * job.scale))
        values = own.simulate(np.array(clean, working_dtype(job.config, clean.dtype), order="C"))
        core = values[:, *within(tile.core, tile.window)]
        acquisition.data_layout.write(acquisition.data.pixels, number, tile.core, core)


def _variance(job: Job, number: int) -> float:
    """The variance of a plane's data, or of each real part if they are complex."""
    sampled, is_clean = job.acquisition.sampled(number), job.config.input.degrade
    pieces = (job.read_data(number, window) for window in _blocks(job))
    variance = metrics.variance(
        v[sampled] if is_clean else v[sampled][k[sampled]] for v, k in pieces
    )
    return variance / (2 if job.acquisition.data.dtype.kind == "c" else 1)


def _add_noise(job: Job, number: int) -> None:
    seed, acquisition = job.config.noise.seed, job.acquisition
    random = np.random.default_rng([seed, number] if number else seed)
    sampled = acquisition.sampled(number)
    for window in _blocks(job):
        clean, known = job.read_data(number, window)
        noisy = np.zeros(clean.shape, clean.dtype)
        noisy[sampled] = job.noises[number].simulate(clean[sampled], random)
        acquisition.data_layout.write(acquisition.data.pixels, number, window, noisy * known)


def _blocks(job: Job) -> list[Window]:
    """Noise is drawn in these blocks and not in tiles, so that the tile size cannot change it."""
    shape = job.acquisition.data_layout.spatial_shape
    return [whole(shape)] if job.sizing.tiling is None else list(blocks(shape))
