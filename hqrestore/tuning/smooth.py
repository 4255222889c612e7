"""Beta and alpha for a squared data term with smooth priors."""

from dataclasses import replace

import numpy as np

from hqrestore.model import Blurred, Mixed, Model, Penalty
from hqrestore.potentials import Potential
from hqrestore.tuning.noise import estimate_sigma
from hqrestore.tuning.request import Plan, Request, Step


def choose(measurement: Blurred | Mixed, request: Request) -> Plan:
    """The plan for this request."""
    noise = request.noise
    if noise.sigma is None:
        noise = replace(noise, sigma=0.0 if noise.kind == "none" else estimate_sigma(measurement))
    low, high = np.quantile(
        measurement.data.flat[:: measurement.data.size // 99991 + 1], [0.01, 0.99]
    )
    contrast = float(high - low) or 1.0
    sigma = max(noise.sigma or 0.0, 1e-4 * contrast)
    priors = []
    for wanted in request.priors:
        name = wanted.potential or "hyperbolic"
        potential = Potential.of_width(name, 0.01 * contrast, wanted.p)
        if wanted.alpha is not None:
            potential = replace(potential, alpha=wanted.alpha)
        edge = 0.04 * contrast
        beta = 15 * sigma**2 / contrast / float(edge * potential.weight(edge))
        beta = beta if wanted.beta is None else wanted.beta
        priors.append(Penalty(potential, beta, wanted.operator, wanted.isotropic, wanted.wavelet))
    return Plan((Step(Model(tuple(priors), lower=request.lower, upper=request.upper)),), noise)
