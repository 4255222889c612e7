"""Beta and alpha for a squared data term and convex priors, by trial solves."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.files.windows import shape_of
from hqrestore.noise.level import estimate_sigma
from hqrestore.priors import Prior
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import constants
from hqrestore.tuning.allowance import allowing_for_error
from hqrestore.tuning.constants import EDGE, WIDTH
from hqrestore.tuning.mirror import is_mirrored
from hqrestore.tuning.rule import Findings, best_octave
from hqrestore.tuning.spikes import without_spikes
from hqrestore.tuning.trials import Trials
from hqrestore.tuning.windows import representative_windows


def choose(problem: Problem, wanted: Stage) -> tuple[Stage, Findings]:
    """With all that was open filled in. Only an open beta costs solves."""
    slope, findings = _best_slope(problem, wanted) if wanted.open_betas else (0.0, Findings())
    return _settled(problem, wanted, slope), findings


def stages(problem: Problem, last: Stage) -> tuple[Stage, ...]:
    """A faint prior under a blur with many gaps is approached from larger betas. Solved at once,
    the first iterations would deblur the gaps' crude filling, and that prior be slow to undo it."""
    contrast, ratio = problem.contrast, constants.APPROACH_RATIO
    slope = sum((prior.beta or 0) * prior.slope(EDGE * contrast) for prior in last.priors)
    if not slope or problem.forward.operator.pixelwise or nearly_whole(problem):
        return (last,)
    approach = []
    for k in range(min(math.ceil(math.log(constants.FAINT_SLOPE * contrast / slope, ratio)), 6)):
        priors = tuple(replace(p, beta=(p.beta or 0) * ratio ** (k + 1)) for p in last.priors)
        approach.append(replace(last, priors=priors, iterations=100, change=1e-3))
    return (*reversed(approach), last)


def nearly_whole(problem: Problem) -> bool:
    return problem.measured_count > constants.NEARLY_WHOLE * problem.data.size


def contrast_for(problem: Problem, wanted: Stage) -> float:
    """The contrast that alpha and the size of an edge are shares of. Small lights have no say in it
    unless a beta is given, for such a config must keep the objective that it always had."""
    if wanted.open_betas < len(wanted.priors):
        return problem.contrast
    noise = (problem.noise.level or 0.0) / problem.forward.gain(problem.data)
    least = max(constants.LIGHTS.sigmas * noise, constants.LIGHTS.share * problem.contrast)
    return min(max(problem.contrast_without_lights, least), problem.contrast)


def _width(problem: Problem, prior: Prior) -> float:
    is_photo = prior.chroma is not None or not problem.noise.is_white
    is_denoised = not problem.forward.blurs and nearly_whole(problem)
    return constants.PHOTO_DENOISING_WIDTH if is_photo and is_denoised else WIDTH


def _settled(problem: Problem, wanted: Stage, slope: float) -> Stage:
    """The priors with an open beta share `slope`, the sum of their β φ' at an edge."""
    share = slope / max(wanted.open_betas, 1)
    length = contrast_for(problem, wanted) * math.sqrt(len(problem.data))  # Norms span channels.
    priors = tuple(
        prior.settled(_width(problem, prior) * length, share, EDGE * length)
        for prior in wanted.priors
    )
    return replace(wanted, priors=priors)


def _best_slope(problem: Problem, wanted: Stage) -> tuple[float, Findings]:
    contrast, noise, blurs = contrast_for(problem, wanted), problem.noise, problem.forward.blurs
    gain = problem.forward.gain(problem.data)
    least = constants.LEAST_NOISE * contrast * gain
    sigma = max(noise.level or 0.0, least)

    def guess(level: float) -> float:
        """About where the search ends on photographs. It only saves trials."""
        return (6 if blurs else 12) * contrast * gain**2 * math.pow(level / gain / contrast, 1.7)

    is_exact = noise.level == 0 and not noise.estimated
    if is_exact or problem.measured_count < constants.FEWEST_SAMPLES:
        return guess(sigma), Findings()
    first = guess(max(sigma * noise.visibility, constants.USUAL_MISFIT * contrast * blurs))
    parts = trial_parts(problem, sigma)
    trials = Trials(
        parts,
        lambda octave: _settled(problem, wanted, first * 2.0**octave),
        sigma,
        problem.contrast,
    )
    fine_sigma = None
    # The checks for a wrong PSF compare the result with the data, pixel by pixel.
    if blurs and nearly_whole(problem) and problem.forward.shape == problem.data.shape:
        fine_sigma = (
            sigma if noise.estimated or not noise.is_white else max(estimate_sigma(problem), least)
        )
    octave, findings = best_octave(trials, sigma, estimated=noise.estimated, fine_sigma=fine_sigma)
    if fine_sigma is not None:  # The last part is the busiest.
        findings = replace(findings, mirrored=is_mirrored(parts[-1], sigma, contrast))
    slope = noise.corrected(first * math.pow(2, octave), problem)
    return allowing_for_error(slope, problem, sigma, contrast), findings


def trial_parts(problem: Problem, sigma: float) -> list[Problem]:
    """What the trials restore: representative crops, with no hot pixels."""
    if problem.forward.reach is None:
        return [problem]
    least, most = constants.TRIAL_SIZES
    size = max(min(problem.data[0].size // 32, most // len(problem.data)), least)
    count, parts = size // 128**2, []
    if len(problem.data) > 1 and not problem.forward.blurs:
        size //= 2  # Each colour has its own noise, so fewer pixels tell as much.
    for window in representative_windows(problem, size, count):
        part = problem if shape_of(window) == problem.data.shape[1:] else problem.crop(window)
        parts.append(replace(part, data=without_spikes(part.filled(), sigma)))
    if problem.forward.blurs or len(parts) == 1:
        return parts
    # Without blur a seam is just one more edge, and one solve costs less than several small ones.
    joined: dict[str, Any] = {
        key: np.concatenate([getattr(part, key) for part in parts], axis=-1)
        for key in ("data", "weights", "smoothing", "clipped")
        if getattr(problem, key) is not None
    }
    return [
        replace(problem, forward=replace(problem.forward, shape=joined["data"].shape), **joined)
    ]
