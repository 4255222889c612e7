"""Beta and alpha for samples of k-space. They follow from the noise alone."""

from hqrestore.problem import Problem
from hqrestore.tuning import narrow
from hqrestore.tuning.constants import LEAST_NOISE, UNDERSAMPLED_SLOPE, UNDERSAMPLED_WIDTH
from hqrestore.tuning.plan import Brief, Plan


def plan(problem: Problem, brief: Brief) -> Plan:
    gain = problem.forward.gain(problem.data)
    level = max(UNDERSAMPLED_SLOPE * problem.noise.level, LEAST_NOISE * problem.contrast * gain)
    slope = gain * narrow.fidelity_for(problem, brief.wanted).slope(level) / 2
    return narrow.with_slope(problem, brief.wanted, slope, UNDERSAMPLED_WIDTH)
