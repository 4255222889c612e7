"""The passes of the denoising network, and the noise that each is told of."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.errors import InputError
from hqrestore.priors import NetworkPrior
from hqrestore.problem import Problem
from hqrestore.tuning import constants, least_squares, trained
from hqrestore.tuning.constants import NETWORK
from hqrestore.tuning.plan import Brief, Plan, Signs, finalised


def plan(problem: Problem, brief: Brief) -> Plan:
    wanted, sizes = brief.wanted, problem.forward.shape[1:]
    if len(sizes) < 2 or min(sizes[-2:]) == 1:
        raise InputError(
            'the network is for pictures and stacks: for a signal, use the prior "dct"'
        )
    gain, contrast = problem.forward.gain(problem.data), problem.contrast
    sigma = max(problem.noise.level / (gain * contrast), constants.LEAST_NOISE)
    power, signs = problem.psf_power, Signs()
    is_one_pass = problem.forward.operator.pixelwise and least_squares.nearly_whole(problem)

    level, asked = problem.noise.level, wanted.priors[0]
    assert isinstance(asked, NetworkPrior)
    rows = brief.spectrum.of_size(level).rows if brief.spectrum and level else ((level,),)
    prior = NetworkPrior(beta=asked.beta, anscombe=asked.anscombe, spectrum=rows, views=brief.views)
    if prior.anscombe and problem.reach is None:
        raise InputError("prior.anscombe is for pictures of photon counts: leave it out")
    if prior.beta is None and (is_one_pass or prior.anscombe):
        prior = replace(prior, beta=1 + NETWORK.hidden * brief.compression)
    elif prior.beta is None:
        ratio, signs = trained.excess(problem, brief, trained.usual_slope(problem, power, sigma))
        prior = replace(prior, beta=ratio ** (2 / constants.TRAINED.exponent))
    last = finalised(replace(wanted, priors=(prior,)), wanted)
    if prior.anscombe or (is_one_pass and problem.measured_count == problem.data.size):
        return Plan((last,), last, problem.noise)

    # The gradient prior gives the start, or fills the gaps before the one pass.
    sigma = max(sigma * math.sqrt(last.priors[0].beta or 0), constants.LEAST_NOISE)
    start = trained.rough_start(problem, brief, last, trained.usual_slope(problem, power, sigma))
    levels = np.geomspace(max(NETWORK.first, sigma), max(NETWORK.last, sigma), NETWORK.passes)
    passes = ((contrast * n, NETWORK.pull * (gain * sigma / n) ** 2) for n in levels.tolist())
    prior = replace(prior, beta=last.priors[0].beta, passes=() if is_one_pass else tuple(passes))
    return Plan((*start.stages, replace(last, priors=(prior,))), last, problem.noise, signs)
