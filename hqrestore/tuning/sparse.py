"""β, α and schedules for MRI, for robust data terms, and for lp and non-convex priors."""

from dataclasses import replace

import numpy as np

from hqrestore.model import Blurred, Measurement, Mixed, Model, Sampled
from hqrestore.tuning import smooth
from hqrestore.tuning.holdout import slope_by_holding_out
from hqrestore.tuning.levels import contrast_of, robust_deviation
from hqrestore.tuning.penalties import EDGE, WIDTH, open_count, penalty, potential_of, stand_in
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
    span, wanted = contrast_of(measurement), request.fidelity or TermRequest("square")
    fidelity = potential_of(wanted, (_NARROW if wanted.potential == "lp" else WIDTH) * span)
    sigma, slope, width = request.noise.sigma, 0.0, WIDTH
    if isinstance(measurement, Sampled):
        sigma = _sigma_of_kspace(measurement) if sigma is None else sigma
        level, width = max(_MRI_SLOPE_PER_SIGMA * sigma, _QUIETEST * span), _MRI_WIDTH
        slope = level * float(fidelity.weight(level)) / 2
    elif open_count(request) and isinstance(measurement, Blurred | Mixed):
        if fidelity.quadratic:
            plan = smooth.choose(measurement, replace(request, priors=(stand_in(request),)))
            sigma, slope = plan.noise.sigma, plan.model.priors[0].beta
        else:
            slope = slope_by_holding_out(measurement, request, wanted, span)
    widths: dict[str | None, float] = dict.fromkeys(("cauchy", "geman-mcclure"), EDGE)
    widths["lp"] = _NARROW if fidelity.quadratic else _NARROW_BESIDE_FIDELITY
    share = slope / max(open_count(request), 1)
    priors = tuple(
        penalty(prior, widths.get(prior.potential, width) * span, share, EDGE * span)
        for prior in request.priors
    )
    potentials = [fidelity, *(prior.potential for prior in priors)]
    moving = [
        not chosen.convex or (chosen.name == "lp" and asked.alpha is None)
        for asked, chosen in zip((wanted, *request.priors), potentials, strict=True)
    ]
    model = Model(priors, fidelity, request.lower, request.upper)
    return Plan(schedule(model, moving, span), replace(request.noise, sigma=sigma))


def _sigma_of_kspace(measurement: Sampled) -> float:
    """From the outermost twentieth of the samples, where a scan's noise outweighs its image."""
    radii = measurement.sampling.radii()
    return robust_deviation(measurement.data[..., radii >= np.quantile(radii, 0.95)])
