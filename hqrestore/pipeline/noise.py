"""From the [noise] table to noise that is added, and to what tuning is told of it."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hqrestore.acquisition import noise as simulate
from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Picture
from hqrestore.tuning.request import NoiseModel

T = TypeVar("T")


def of_plane(key: str, value: T | tuple[T, ...], number: int, planes: int) -> T:
    """A setting that is one value for all planes, or a list with one for each."""
    if not isinstance(value, tuple):
        return value
    if len(value) not in (1, planes):
        raise InputError(
            f"{key} has {len(value)} values, but the input has {planes} plane(s) to restore: "
            "give one value, or one for each time point and channel"
        )
    return value[number % len(value)]


def known_noise(config: Config, picture: Picture, number: int, planes: int) -> NoiseModel:
    """What the config says of one plane's noise, in file units."""
    noise, saturation = config.noise, config.input.saturation
    sigma, gain, offset = (
        of_plane(f"noise.{key}", getattr(noise, key), number, planes)
        for key in ("sigma", "gain", "offset")
    )
    impulses = noise.kind in ("salt-pepper", "random-impulse")
    black, white = _extremes(picture, config.input.degrade) if impulses else (0, picture.full_scale)
    if saturation == "auto":
        # Without noise, any flat area at the top piles up as a clipped one does.
        level = math.inf if config.input.degrade or noise.kind == "none" else None
    else:
        level = math.inf if saturation == "none" else saturation
    sigma = 0.0 if noise.kind == "none" else sigma
    return NoiseModel(noise.kind, sigma, gain, offset, black, white, level)


def noise_generator(config: Config, number: int) -> np.random.Generator:
    return np.random.default_rng([config.noise.seed, number] if number else config.noise.seed)


def add_noise(
    clean: Array, noise: NoiseModel, config: Config, random: np.random.Generator
) -> tuple[Array, NoiseModel]:
    """One plane with its noise, and the noise with the level that was used."""
    if noise.kind == "poisson":
        assert noise.gain is not None
        sigma, offset = noise.sigma or 0.0, noise.offset or 0.0
        noisy = simulate.add_poisson(clean, noise.gain, random, read_noise=sigma, offset=offset)
        return noisy, replace(noise, sigma=sigma, offset=offset)
    if config.noise.snr_db is not None and noise.kind != "none":
        noise = replace(noise, sigma=simulate.sigma_for_snr(clean, config.noise.snr_db))
    noisy = simulate.add_gaussian(clean, noise.sigma, random) if noise.sigma else clean
    add = {"salt-pepper": simulate.add_salt_pepper, "random-impulse": simulate.add_random_impulses}
    if noise.kind in add:
        noisy = add[noise.kind](noisy, config.noise.fraction or 0, noise.black, noise.white, random)
    return noisy, replace(noise, sigma=noise.sigma or 0.0)


def at_given_snr(noise: NoiseModel, config: Config, measured: Array) -> NoiseModel:
    """Measured data's σ from noise.snr_db: their variance is the signal's plus the noise's."""
    if config.noise.snr_db is None or noise.kind in ("none", "poisson"):
        return noise
    return replace(
        noise,
        sigma=simulate.sigma_for_snr(
            measured, 10 * math.log10(1 + 10 ** (config.noise.snr_db / 10))
        ),
    )


def in_solver_units(noise: NoiseModel, scale: float) -> NoiseModel:
    levels = ("sigma", "gain", "offset", "black", "white", "saturation")
    given = {key: value for key in levels if (value := getattr(noise, key)) is not None}
    return replace(noise, **{key: value / scale for key, value in given.items()})


def _extremes(picture: Picture, clean: bool) -> tuple[float, float]:
    """The levels of pepper and salt: black and white, unless the picture has another range."""
    finite = picture.pixels[np.isfinite(picture.pixels)].real
    low, high, white = float(finite.min()), float(finite.max()), picture.full_scale
    if clean:
        return min(low, 0.0), max(high, white)
    has_black = (finite == 0).any() and low > -white
    has_white = (finite == white).any() and high < 2 * white
    return 0.0 if has_black else low, white if has_white else high
