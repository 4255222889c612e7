"""β, α and schedules for MRI, for robust data terms, and for lp and non-convex priors."""

from dataclasses import replace

import numpy as np

from hqrestore.model import Blurred, Measurement, Mixed, Model, Sampled
from hqrestore.tuning import smooth
from hqrestore.tuning.holdout import slope_by_holding_out
from hqrestore.tuning.levels import contrast, robust_sigma
from hqrestore.tuning.penalties import EDGE, WIDTH, penalty, potential_of, stand_in
from hqrestore.tuning.request import Plan, Request, TermRequest
from hqrestore.tuning.schedule import schedule

# Widths, as shares of the picture's contrast.
_NARROW = 1e-4  # lp is then as good as |t|^p, and float32 still resolves it.
_NARROW_BESIDE_FIDELITY = 3e-3  # Two very narrow terms converge slowly, and to no better a picture.
_MRI_WIDTH = 2e-3

_MRI_SLOPE_PER_SIGMA = 0.8  # Total variation's best β lies near the noise's σ.
_QUIETEST = 1e-4  # With no noise, the data are matched to about this share of the contrast.


def choose(measurement: Measurement, request: Request) -> Plan:
    """An open β is found for a hyperbolic prior, then matched in slope at a typical edge."""
    span, wanted = _contrast(measurement), request.fidelity or TermRequest("square")
    fidelity = potential_of(wanted, (_NARROW if wanted.potential == "lp" else WIDTH) * span)
    open_count = sum(prior.beta is None for prior in request.priors)
    sigma, slope, width = request.noise.sigma, 0.0, WIDTH
    if isinstance(measurement, Sampled):
        sigma = _sigma_of_kspace(measurement) if sigma is None else sigma
        level, width = max(_MRI_SLOPE_PER_SIGMA * sigma, _QUIETEST * span), _MRI_WIDTH
        slope = level * float(fidelity.weight(level)) / 2
    elif open_count and isinstance(measurement, Blurred | Mixed):
        if fidelity.quadratic:
            plan = smooth.choose(measurement, replace(request, priors=(stand_in(request),)))
            sigma, slope = plan.noise.sigma, plan.model.priors[0].beta
        else:
            slope = slope_by_holding_out(measurement, request, wanted, span)
    widths: dict[str | None, float] = dict.fromkeys(("cauchy", "geman-mcclure"), EDGE / 2)
    widths["lp"] = _NARROW if fidelity.quadratic else _NARROW_BESIDE_FIDELITY
    priors = tuple(
        penalty(p, widths.get(p.potential, width) * span, slope / max(open_count, 1), span)
        for p in request.priors
    )
    potentials = [fidelity, *(prior.potential for prior in priors)]
    moving = [
        not chosen.convex or (chosen.name == "lp" and asked.alpha is None)
        for asked, chosen in zip((wanted, *request.priors), potentials, strict=True)
    ]
    model = Model(priors, fidelity, request.lower, request.upper)
    return Plan(schedule(model, moving, span), replace(request.noise, sigma=sigma))


def _contrast(measurement: Measurement) -> float:
    if isinstance(measurement, Sampled):
        return contrast(np.abs(measurement.frame(measurement.observed())))
    return contrast(measurement.data, measurement.weights)


def _sigma_of_kspace(measurement: Sampled) -> float:
    """From the outermost twentieth of the samples, where a scan's noise outweighs its image."""
    radii = measurement.sampling.radii()
    return robust_sigma(measurement.data[..., radii >= np.quantile(radii, 0.95)])
