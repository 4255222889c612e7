"""What holds for a whole plane: what is filled or clipped, its noise, and its colours."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.forward.blur import Blur
from hqrestore.inspect import mosaic, outliers, stuck
from hqrestore.inspect.background import (
    background_under_haze,
    estimate_background,
    sky_under_lights,
)
from hqrestore.inspect.clipping import clipping_level
from hqrestore.inspect.colour import colour_mixing
from hqrestore.inspect.fills import find_fill
from hqrestore.inspect.findings import Findings, PlaneFindings
from hqrestore.inspect.marks import at_or_above, find_marks, has_one_sided_term, screened
from hqrestore.inspect.noise.bands import band_deviations
from hqrestore.inspect.noise.compression import compression_of
from hqrestore.inspect.noise.few import few_photons
from hqrestore.inspect.noise.level import estimate_sigma
from hqrestore.inspect.noise.measure import Measured, measure
from hqrestore.inspect.noise.photons import measure_photons
from hqrestore.inspect.psf.haze import has_haze
from hqrestore.noise.camera import CameraNoise
from hqrestore.noise.impulses import Impulses
from hqrestore.noise.photons import PhotonNoise
from hqrestore.problem import NoiseModel, Problem

Pieces = Callable[[], Iterable[Problem]]  # Parts that cover a plane, read anew at each call.
Meter = Callable[[Problem], Measured]

# An outlier must pass eight quantisation steps, so that one photon is none. It must also pass this
# share of the contrast, since less would not ring visibly.
_OUTLIER_STEPS, _OUTLIER_SHARE = 8, 0.04
_NEARLY = 0.99  # Of white. Rounding and compression leave clipped values a little below it.


def inspect_plane(
    sample: Problem, pieces: Pieces, settings: Config, scale: float, file: Findings, is_mosaic: bool
) -> tuple[PlaneFindings, Array]:
    """The findings, and the marks on the `sample`: the whole plane, or crops that stand for it.

    The sample's noise model holds what the user stated. The settings say what is to be sought.
    """
    meter: Meter = cache(measure)  # If nothing is marked, the same problem is measured twice.
    found = _survey(sample, pieces, settings, scale, is_mosaic, file.is_starry_mosaic, meter)
    is_screened = found.least_outlier is not None and not isinstance(sample.noise, Impulses)
    # The finishing network spares sharp parts. Without it they are masked, as stored runs expect.
    is_masked = settings.input.curve and settings.blur.finish is not True
    if file.is_photograph and is_masked and is_screened and not is_mosaic:
        found = replace(found, sharp_scales=(sample.contrast, estimate_sigma(sample)))
    marks = find_marks(sample, found, settings, is_mosaic)
    sound = screened(sample, marks, is_mosaic)
    if found.sky is not None:
        meter = partial(_without_the_lights_curve, meter)
    noise, compression = _measured_noise(sound, pieces, settings, meter)
    return replace(found, noise=noise, compression=compression, chroma=colour_mixing(sound)), marks


def _survey(
    sample: Problem,
    pieces: Pieces,
    settings: Config,
    scale: float,
    is_mosaic: bool,
    is_starry_mosaic: bool,
    meter: Meter,
) -> PlaneFindings:
    """The findings that decide which values are marked as spoilt. The noise is measured here even
    if it is stated, so that a run from a summary marks the same values."""
    found, sigma = PlaneFindings(noise=sample.noise, channels=len(sample.data)), 0.0
    if finds := settings.input.spoilt == "find":
        sigma = estimate_sigma(mosaic.as_colour_planes(sample) if is_mosaic else sample)
        fills = (find_fill(piece.filled(), sigma, blurred=sample.is_blurred) for piece in pieces())
        found = replace(found, fill=next(filter(None, fills), None))
    if not sample.is_blurred:  # Clipping then harms no other pixel.
        is_picture = sample.reach is not None and sample.data.ndim > 2
        may_stick = sigma > 0 and is_picture and min(sample.data.shape[-2:]) > 4 and not is_mosaic
        if may_stick and settings.fidelity is None:
            found = replace(found, least_stuck=_least_stuck(sample, sigma))
        return found
    if levels := _clipping_levels(sample, pieces, settings, scale, sigma):
        counts = [
            (np.count_nonzero((p.measured & at_or_above(p.data, levels)).any(0)), p.data[0].size)
            for p in pieces()
        ]
        clipped, total = np.sum(counts, axis=0)
        found = replace(found, clipping=levels, clipped_share=float(clipped / total))
    if finds and not is_mosaic:
        found = replace(found, sky=sky_under_lights(sample.filled()))
    # In one colour of a mosaic, a star may be a single pixel.
    may_tell = sample.data.ndim > 2 and not is_starry_mosaic
    if finds and settings.fidelity is None and may_tell:
        found = replace(found, least_outlier=_least_outlier(sample, sigma, is_mosaic, meter))
        if isinstance(sample.noise, PhotonNoise):
            colours = mosaic.as_colour_planes(sample) if is_mosaic else sample
            found = replace(found, noise=measure_photons(colours, sample.noise))
    return found


def _clipping_levels(
    sample: Problem, pieces: Pieces, settings: Config, scale: float, sigma: float
) -> tuple[float, ...]:
    stated, channels = settings.input.saturation, len(sample.data)
    if not isinstance(stated, str):
        return (stated / scale,) * channels
    # Simulated data are never clipped. A flat white in exact data, or white impulses, only seem so.
    is_misleading = settings.noise.kind == "none" or isinstance(sample.noise, Impulses)
    if stated == "none" or settings.input.degrade or is_misleading:
        return ()
    if (curve := sample.forward.curve) and has_one_sided_term(settings):
        return (_NEARLY * curve.white,) * channels  # A camera clips at white.
    data = max((piece.data for piece in pieces()), key=_brightness)
    if has_one_sided_term(settings):
        levels = tuple(clipping_level(channel, sigma) for channel in data)
    else:  # Leaving a value out costs more than making it one-sided, so the level must be exact.
        levels = (clipping_level(data, 0.0),) * channels
    return levels if min(levels) < math.inf else ()


def _brightness(data: Array) -> tuple[float, int]:
    """The highest value, and how many have it."""
    return float(top := data.max()), int(np.count_nonzero(data == top))


def _least_outlier(sample: Problem, sigma: float, is_mosaic: bool, meter: Meter) -> float:
    if not is_mosaic and (spectrum := meter(sample).spectrum):
        sigma = max(sigma, spectrum.deviation)
    least = _OUTLIER_STEPS * _step_of(sample)
    return max(outliers.SIGMAS * sigma, least, _OUTLIER_SHARE * sample.contrast)


def _least_stuck(sample: Problem, sigma: float) -> float:
    """On a dark ground a photon or two stand alone too, and are not stuck."""
    photon = few.gain if (few := few_photons(sample)) else 0.0
    return stuck.SIGMAS * max(sigma, photon, _step_of(sample))


def _step_of(sample: Problem) -> float:
    distinct = np.unique(sample.data.flat[:: sample.data.size // 10_000 | 1])
    return float(np.diff(distinct).min()) if len(distinct) > 1 else 0.0


def _measured_noise(
    sound: Problem, pieces: Pieces, settings: Config, meter: Meter
) -> tuple[NoiseModel, float]:
    """With all that was not stated filled in, and how much of it compression has removed."""
    noise, compression = sound.noise, 0.0
    if isinstance(noise, PhotonNoise):
        noise = measure_photons(sound, noise)
        if noise.likelihood and noise.background is None:
            noise = replace(noise, background=_background(sound, noise))
        return noise, compression
    if isinstance(noise, CameraNoise) and noise.sigma != 0 and settings.fidelity is None:
        noise = _camera_noise(sound, pieces, noise, settings, meter)
        is_compressible = noise.spectrum is not None and sound.is_picture
        compression = compression_of(sound) if is_compressible else 0.0
    if noise.sigma is None:
        weighed = noise.weigh(replace(sound, noise=noise))
        if weighed.weights is not None:
            weighed = replace(weighed, weights=weighed.measured / weighed.variances())
        # A robust data term with a given beta needs the noise only for the last check.
        roughly = settings.fidelity is not None and not settings.tunes_beta
        noise = replace(noise, sigma=estimate_sigma(weighed, roughly=roughly), estimated=True)
    return noise, compression


def _without_the_lights_curve(meter: Meter, problem: Problem) -> Measured:
    """Treat white noise under stars as even: less weight on the stars would spoil their flux."""
    measured = meter(problem)
    return Measured() if measured.spectrum and measured.spectrum.is_white else measured


def _background(sound: Problem, noise: PhotonNoise) -> float:
    psfs, gain = sound.local.point_spread, noise.gain or 1.0
    if not has_haze(psfs[0]):
        level = estimate_background(sound.data, sound.weights, gain, noise.zero_level)
        if isinstance(sound.forward, Blur) and sound.forward.halves_mosaic:
            # So narrow a PSF lets the result follow the noise. A bound at the sky would keep only
            # the half of it that lies above, and so add light.
            level -= 3 * math.sqrt(gain * (level - noise.zero_level))
        return max(level, noise.zero_level)
    counts = enumerate(noise.in_photons(sound.filled()))
    photons = min(background_under_haze(y, psfs[k % len(psfs)]) for k, y in counts)
    return noise.zero_level + gain * photons


def _camera_noise(
    sound: Problem, pieces: Pieces, noise: CameraNoise, settings: Config, meter: Meter
) -> CameraNoise:
    """With the parts that are "auto" in the settings."""
    asked = settings.noise
    if asked.bands == "auto":  # Crops that lie side by side do not share their rows.
        noise = replace(noise, bands=band_deviations(next(iter(pieces()))))
    if "auto" not in (asked.spectrum, asked.brightness):
        return noise
    spectrum, curve = meter(CameraNoise(bands=noise.bands).weigh(sound))
    if asked.spectrum == "auto" and spectrum is not None:
        # A fine texture is white too, but does not follow the brightness. Under a blur the meter
        # may see such a curve where there is none.
        is_doubtful = noise.sigma is None and spectrum.is_white
        is_doubtful &= curve is None or sound.is_blurred
        sigma = noise.sigma or spectrum.deviation
        noise = replace(noise, spectrum=spectrum, sigma=sigma, estimated=is_doubtful)
    return replace(noise, brightness=curve) if asked.brightness == "auto" else noise
