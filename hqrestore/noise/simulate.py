"""Simulated noise. Each function returns a new array, the same one for the same seed."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError

Seed = int | np.random.Generator
_MAX_PHOTONS = 1e18  # NumPy counts them in 64 bits.


def add_gaussian(clean: Array, sigma: float, seed: Seed) -> Array:
    """clean + σ n with n standard normal; for complex data, in each real part."""
    random = np.random.default_rng(seed)
    noise: Array = np.asarray(random.standard_normal(clean.shape))
    if np.iscomplexobj(clean):
        noise = noise + 1j * random.standard_normal(clean.shape)
    return _in_precision_of(clean, clean + sigma * noise)


def add_salt_pepper(clean: Array, fraction: float, black: float, white: float, seed: Seed) -> Array:
    """Set `fraction` of the values to black or to white, with even odds."""
    random = np.random.default_rng(seed)
    hit = _choose_hits(clean.size, fraction, random)
    return _replaced(clean, hit, random.choice([black, white], hit.size))


def add_random_impulses(
    clean: Array, fraction: float, black: float, white: float, seed: Seed
) -> Array:
    """Replace `fraction` of the values with ones drawn uniformly between black and white."""
    random = np.random.default_rng(seed)
    hit = _choose_hits(clean.size, fraction, random)
    return _replaced(clean, hit, random.uniform(black, white, hit.size))


def add_poisson(
    clean: Array, gain: float, seed: Seed, *, read_noise: float = 0.0, offset: float = 0.0
) -> Array:
    """offset + gain · Poisson((clean − offset) / gain) + read_noise · n, whose mean is `clean`.

    `gain` is the value of one photon and `offset` the level of no light; values below it count as
    no light.
    """
    random = np.random.default_rng(seed)
    photons = np.maximum(clean.astype(np.float64) - offset, 0) / gain
    if not photons.max() < _MAX_PHOTONS:
        raise InputError(
            f"a gain of {gain:g} means {photons.max():g} photons in the brightest pixel, which "
            "cannot be drawn; the gain is the value of one photon"
        )
    counted = offset + gain * random.poisson(photons).astype(np.float64)
    return _in_precision_of(clean, add_gaussian(counted, read_noise, random))


def _choose_hits(size: int, fraction: float, random: np.random.Generator) -> Array:
    return random.choice(size, round(fraction * size), replace=False)


def _replaced(clean: Array, hit: Array, values: Array) -> Array:
    noisy = _in_precision_of(clean, clean.copy())
    noisy.flat[hit] = values
    return noisy


def _in_precision_of(clean: Array, noisy: Array) -> Array:
    """Floats keep their precision, and integers become float64."""
    return noisy.astype(clean.dtype if clean.dtype.kind in "fc" else np.float64, copy=False)
