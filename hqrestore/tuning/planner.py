"""The way in to tuning: weigh the data, then choose what is open by the rule that suits the job."""

import math
from dataclasses import replace

from hqrestore.core.potentials import Potential
from hqrestore.model import Blurred, Measurement, Mixed
from hqrestore.tuning import impulses, photons, saturation, smooth, sparse, texture
from hqrestore.tuning.request import NoiseModel, Plan, Request, TermRequest

_IMPULSES = ("salt-pepper", "random-impulse")


def weigh(measurement: Measurement, request: Request) -> tuple[Measurement, Request, list[str]]:
    """The measurement with the weights that its noise calls for, the request with what had to be
    estimated for them, and notices for the user."""
    notices: list[str] = []
    if not isinstance(measurement, Blurred | Mixed):
        return measurement, request, notices
    noise = request.noise
    if noise.kind in _IMPULSES and request.fidelity is None:
        measurement, hit = impulses.leave_out(measurement, noise)
        share = hit / measurement.data.size
        notices.append(f"left out {hit} values ({share:.1%}) detected as hit by impulse noise")
    # Salt would pass for saturation.
    if isinstance(measurement, Blurred) and (noise.saturation or noise.kind not in _IMPULSES):
        measurement, clipped = saturation.leave_out(measurement, noise.saturation)
        if clipped:
            notices.append(
                f'left out {clipped} saturated values; input.saturation = "none" would keep them'
            )
    if noise.kind == "poisson":
        measurement, noise = photons.weigh(measurement, photons.resolve(measurement, noise))
        # No scene is darker than no light.
        dark = (
            noise.offset if noise.offset is not None and noise.offset < request.upper else -math.inf
        )
        request = replace(
            request, noise=noise, lower=dark if request.lower == -math.inf else request.lower
        )
    return measurement, request, notices


def make_plan(measurement: Measurement, request: Request) -> tuple[Plan, Request]:
    """The plan, and the request with the chosen values filled in.

    The steps are made from that filled request, with the values rounded as they are printed. So
    a run that is given them repeats this one exactly.
    """
    plan = _choose(measurement, request)
    filled = _filled(request, plan)
    if filled != request:
        plan = _choose(measurement, replace(filled, noise=plan.noise))
    return plan, filled


def _choose(measurement: Measurement, request: Request) -> Plan:
    if request.noise.kind == "poisson":  # The weights have made it white.
        whitened = replace(request, noise=NoiseModel(sigma=request.noise.typical_sigma))
        return replace(_choose(measurement, whitened), noise=request.noise)
    squared = request.fidelity is None or request.fidelity.potential == "square"
    plain = squared and not any(map(_sharp, request.priors))
    if plain and isinstance(measurement, Blurred | Mixed):
        if any(prior.operator == "dct" for prior in request.priors):
            return texture.choose(measurement, request)
        return smooth.choose(measurement, request)
    return sparse.choose(measurement, request)


def _sharp(prior: TermRequest) -> bool:
    if prior.potential is None or prior.operator == "dct":
        return False
    return prior.potential == "lp" or not Potential(prior.potential).convex


def _filled(request: Request, plan: Plan) -> Request:
    first, last = plan.steps[0].model, plan.model
    priors = []
    for k, (wanted, chosen) in enumerate(zip(request.priors, last.priors, strict=True)):
        beta = _rounded(chosen.beta) if wanted.beta is None else wanted.beta
        began = first.priors[k] if len(first.priors) == len(last.priors) else chosen
        began = began if began.operator == chosen.operator else chosen
        priors.append(replace(_with_alpha(wanted, began.potential, chosen.potential), beta=beta))
    fidelity = request.fidelity and _with_alpha(request.fidelity, first.fidelity, last.fidelity)
    return replace(request, priors=tuple(priors), fidelity=fidelity)


def _with_alpha(wanted: TermRequest, first: Potential, last: Potential) -> TermRequest:
    # A convex potential that is given its alpha gets no schedule, so a scheduled one stays open.
    stays = wanted.alpha is not None or last.quadratic or (last.convex and first != last)
    alpha = wanted.alpha if stays else _rounded(last.alpha)
    return replace(wanted, potential=last.name, p=last.p, alpha=alpha)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
