"""Beta and alpha for a squared data term with smooth priors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.model import Blurred, Measurement, Mixed, Model
from hqrestore.tuning.levels import contrast_of, gain_of
from hqrestore.tuning.noise import estimate_sigma
from hqrestore.tuning.penalties import EDGE, WIDTH, open_count, penalty, slope_of
from hqrestore.tuning.request import Plan, Request, Step
from hqrestore.tuning.rule import best_rung
from hqrestore.tuning.spikes import without_spikes
from hqrestore.tuning.trials import Trials
from hqrestore.tuning.windows import representative_windows

# As shares of the picture's contrast:
_LEAST_NOISE = 1e-4
_FAINT = 5e-5  # A prior with less slope than this.
_USUAL_MISFIT = 0.004  # A real blur is seldom known better, so the search starts no lower.

_LEAST_TRIAL_SIZE, _MOST_TRIAL_SIZE = 256**2, 512**2
_TOO_FEW_TO_JUDGE = 16
_NEARLY_WHOLE = 0.75
_APPROACH_RATIO, _APPROACH_CHANGE = 5, 1e-3


def choose(measurement: Blurred | Mixed, request: Request) -> Plan:
    """The plan for this request. Only an open beta costs solves."""
    noise, contrast = request.noise, contrast_of(measurement)
    if noise.sigma is None:
        noise = replace(noise, sigma=0.0 if noise.kind == "none" else estimate_sigma(measurement))
    strength = 0.0
    if open_count(request):
        strength = _strength(measurement, request, noise.sigma or 0.0, contrast)
    model = _model(measurement, request, strength, contrast)
    return Plan((*_approach(measurement, model, contrast), Step(model)), noise)


def _approach(measurement: Blurred | Mixed, model: Model, contrast: float) -> list[Step]:
    """Steps with larger betas, for a faint prior under a blur with many gaps. Solved at once, the
    first iterations would deblur the gaps' crude filling, and that prior be slow to undo it."""
    strength = sum(
        prior.beta * slope_of(prior.potential, EDGE * contrast) for prior in model.priors
    )
    if not strength or measurement.operator.pixelwise or _nearly_whole(measurement):
        return []
    count = min(math.ceil(math.log(_FAINT * contrast / strength, _APPROACH_RATIO)), 6)
    factors = [_APPROACH_RATIO**k for k in range(count, 0, -1)]
    scaled = [tuple(replace(p, beta=p.beta * factor) for p in model.priors) for factor in factors]
    return [Step(replace(model, priors=priors), 100, change=_APPROACH_CHANGE) for priors in scaled]


def _nearly_whole(measurement: Measurement) -> bool:
    weights = measurement.weights
    return weights is None or int(np.count_nonzero(weights)) > _NEARLY_WHOLE * weights.size


def _model(measurement: Measurement, request: Request, strength: float, contrast: float) -> Model:
    """The priors with an open beta share `strength`, the sum of their slopes β φ' at an edge."""
    share = strength / max(open_count(request), 1)
    length = contrast * math.sqrt(len(measurement.data))  # Norms take in all channels.
    priors = tuple(penalty(prior, WIDTH * length, share, EDGE * length) for prior in request.priors)
    return Model(priors, lower=request.lower, upper=request.upper)


def _strength(
    measurement: Blurred | Mixed, request: Request, sigma: float, contrast: float
) -> float:
    gain = gain_of(measurement)
    least = _LEAST_NOISE * contrast * gain
    blurred = isinstance(measurement, Blurred) and bool(measurement.psfs)
    weights = measurement.weights
    count = measurement.data.size if weights is None else np.count_nonzero(weights)

    def guess(noise: float) -> float:
        """About where the search ends on photographs. It only saves trials."""
        return (6 if blurred else 12) * contrast * gain**2 * math.pow(noise / gain / contrast, 1.7)

    if request.noise.kind == "none" or request.noise.sigma == 0 or count < _TOO_FEW_TO_JUDGE:
        return guess(max(sigma, least))
    sigma, measured = max(sigma, least), request.noise.sigma is None
    first = guess(max(sigma, _USUAL_MISFIT * contrast) if blurred else sigma)
    trials = Trials(
        trial_parts(measurement, sigma),
        lambda rung: _model(measurement, request, first * 2.0**rung, contrast),
        sigma,
        contrast,
    )
    fine_sigma = None
    # Many scattered gaps whiten any residual, and then its colour tells nothing.
    if blurred and _nearly_whole(measurement):
        fine_sigma = sigma if measured else max(estimate_sigma(measurement), least)
    return float(first * 2 ** best_rung(trials, sigma, measured=measured, fine_sigma=fine_sigma))


def trial_parts(measurement: Blurred | Mixed, sigma: float) -> list[Measurement]:
    """What the trials restore: representative crops, with no hot pixels."""
    if isinstance(measurement, Mixed):
        return [measurement]
    size = min(max(measurement.data[0].size // 32, _LEAST_TRIAL_SIZE), _MOST_TRIAL_SIZE)
    parts = []
    for window in representative_windows(measurement, size, size // 128**2):
        part = measurement.crop(window)
        part = measurement if part.data.shape == measurement.data.shape else part
        parts.append(replace(part, data=without_spikes(part.frame(part.observed()), sigma)))
    if measurement.psfs or len(parts) == 1:
        return [*parts]
    # Without blur a seam is just one more edge, and one solve costs less than several small ones.
    joined: dict[str, Any] = {
        key: np.concatenate([getattr(part, key) for part in parts], axis=-1)
        for key in ("data", "weights", "smoothing")
        if getattr(measurement, key) is not None
    }
    return [replace(parts[0], **joined)]
