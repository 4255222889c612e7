"""Beta and alpha for a squared data term with smooth priors."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.model import Blurred, Measurement, Mixed, Model, Penalty
from hqrestore.potentials import Potential
from hqrestore.tuning.noise import estimate_sigma
from hqrestore.tuning.request import Plan, Request, Step, TermRequest
from hqrestore.tuning.rule import best_rung
from hqrestore.tuning.spikes import without_spikes
from hqrestore.tuning.trials import Trials
from hqrestore.tuning.windows import representative_windows

# As shares of the picture's contrast:
_WIDTH = 0.01  # Differences below this are not edges.
_EDGE = 0.04  # A typical difference. Priors are weighed by their slope there.
_LEAST_NOISE = 1e-4
_USUAL_MISFIT = 0.004  # A real blur is seldom known better, so the search starts no lower.

_MOST_SAMPLES = 2**18
_LEAST_TRIAL_SIZE, _MOST_TRIAL_SIZE = 256**2, 512**2
_TOO_FEW_TO_JUDGE = 16


def choose(measurement: Blurred | Mixed, request: Request) -> Plan:
    """The plan for this request. Only an open beta costs solves."""
    noise, contrast = request.noise, contrast_of(measurement)
    if noise.sigma is None:
        noise = replace(noise, sigma=0.0 if noise.kind == "none" else estimate_sigma(measurement))
    strength = 0.0
    if any(prior.beta is None for prior in request.priors):
        strength = _strength(measurement, request, noise.sigma or 0.0, contrast)
    return Plan((Step(_model(measurement, request, strength, contrast)),), noise)


def contrast_of(measurement: Blurred | Mixed) -> float:
    """The range of the picture's values, but for a thousandth at each end. Never zero."""
    data, weights = measurement.data, measurement.weights
    picked = slice(None)
    if data.size > _MOST_SAMPLES:
        picked = np.sort(np.random.default_rng(0).integers(data.size, size=_MOST_SAMPLES))
    values = data.flat[picked] if weights is None else data.flat[picked][weights.flat[picked] > 0]
    if not values.size:
        return 1.0
    low, high = np.quantile(values.astype(float), [0.001, 0.999], method="nearest")
    return float(high - low or np.ptp(values) or abs(high) or 1.0) / _gain(measurement)


def _gain(measurement: Blurred | Mixed) -> float:
    """About how much larger the data are than x. A PSF sums to 1, but a matrix need not."""
    if isinstance(measurement, Blurred):
        return 1.0
    data = measurement.data.astype(float)
    back = measurement.operator.adjoint(data)
    again = measurement.operator.apply(back)
    return math.sqrt(np.mean(again**2) / np.mean(back**2)) if again.any() else 1.0


def _model(measurement: Measurement, request: Request, strength: float, contrast: float) -> Model:
    """The priors with an open beta share `strength`, the sum of their slopes β φ' at an edge."""
    share = strength / max(sum(prior.beta is None for prior in request.priors), 1)
    length = contrast * math.sqrt(len(measurement.data))  # Norms take in all channels.
    priors = tuple(_penalty(prior, share, length) for prior in request.priors)
    return Model(priors, lower=request.lower, upper=request.upper)


def _penalty(wanted: TermRequest, strength: float, contrast: float) -> Penalty:
    name, edge = wanted.potential or "hyperbolic", _EDGE * contrast
    if wanted.alpha is None:
        potential = Potential.of_width(name, _WIDTH * contrast, wanted.p)
    else:
        potential = Potential(name, wanted.alpha, wanted.p)
    beta = strength / float(edge * potential.weight(edge)) if wanted.beta is None else wanted.beta
    return Penalty(potential, beta, wanted.operator, wanted.isotropic, wanted.wavelet)


def _strength(
    measurement: Blurred | Mixed, request: Request, sigma: float, contrast: float
) -> float:
    gain = _gain(measurement)
    least = _LEAST_NOISE * contrast * gain
    blurred = isinstance(measurement, Blurred) and bool(measurement.psfs)
    weights = measurement.weights
    count = measurement.data.size if weights is None else np.count_nonzero(weights)

    def guess(noise: float) -> float:
        """About where the search ends on photographs. It only saves trials."""
        return (6 if blurred else 12) * contrast * gain**2 * (noise / gain / contrast) ** 1.7

    if request.noise.kind == "none" or count < _TOO_FEW_TO_JUDGE:
        return guess(max(sigma, least))
    sigma, measured = max(sigma, least), request.noise.sigma is None
    first = guess(max(sigma, _USUAL_MISFIT * contrast) if blurred else sigma)
    trials = Trials(
        _parts(measurement, sigma),
        lambda rung: _model(measurement, request, first * 2.0**rung, contrast),
        sigma,
        contrast,
    )
    fine_sigma = None
    if blurred:
        fine_sigma = sigma if measured else max(estimate_sigma(measurement), least)
    return float(first * 2 ** best_rung(trials, sigma, measured=measured, fine_sigma=fine_sigma))


def _parts(measurement: Blurred | Mixed, sigma: float) -> list[Measurement]:
    """What the trials restore: representative crops, with no hot pixels."""
    if isinstance(measurement, Mixed):
        return [measurement]
    size = min(max(measurement.data[0].size // 32, _LEAST_TRIAL_SIZE), _MOST_TRIAL_SIZE)
    parts: list[Measurement] = []
    for window in representative_windows(measurement, size, size // 128**2):
        part = measurement.crop(window)
        part = measurement if part.data.shape == measurement.data.shape else part
        parts.append(replace(part, data=without_spikes(part.frame(part.observed()), sigma)))
    return parts
