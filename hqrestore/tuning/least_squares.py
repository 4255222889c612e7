"""Beta and alpha for a squared data term and convex priors, by trial solves."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.files.windows import shape_of
from hqrestore.priors import Prior
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import allowance, constants
from hqrestore.tuning.constants import COMPRESSED, EDGE, FINISHED, MOST_OCTAVES, WIDTH
from hqrestore.tuning.ghosts import without_ghosts
from hqrestore.tuning.mirror import is_mirrored
from hqrestore.tuning.plan import Brief, Plan, Signs, finalised, is_exact
from hqrestore.tuning.search import least_risk
from hqrestore.tuning.trials import Trials
from hqrestore.tuning.windows import representative_windows


def plan(problem: Problem, brief: Brief) -> Plan:
    found, signs = choose(problem, brief)
    last = finalised(found, brief.wanted)
    return Plan(_stages(problem, last), last, problem.noise, signs)


def choose(problem: Problem, brief: Brief) -> tuple[Stage, Signs]:
    """The wanted stage with each open beta and alpha chosen. Only a beta needs trial solves."""
    slope, signs = _best_slope(problem, brief) if brief.wanted.open_betas else (0.0, Signs())
    return _settled(problem, brief, slope), signs


def _stages(problem: Problem, last: Stage) -> tuple[Stage, ...]:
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


def _is_unbroken(problem: Problem) -> bool:
    """Whether measured values mostly have measured neighbours, as beside a margin or one hole."""
    if nearly_whole(problem):
        return True
    known = problem.measured
    pairs = (np.count_nonzero(known & np.roll(known, 1, axis)) for axis in range(1, known.ndim))
    return bool(min(pairs) > constants.NEARLY_WHOLE * problem.measured_count)


def _contrast_for(problem: Problem, wanted: Stage) -> float:
    """The contrast that alpha and the size of an edge are shares of. Small lights have no say in it
    unless beta is given, for such a config must keep the objective that it always had."""
    if not wanted.open_betas:
        return problem.contrast
    noise = problem.noise.level / problem.forward.gain(problem.data)
    least = max(constants.LIGHTS.sigmas * noise, constants.LIGHTS.share * problem.contrast)
    return min(max(problem.contrast_without_lights, least), problem.contrast)


def _width(problem: Problem, brief: Brief, prior: Prior) -> float:
    is_photo = prior.chroma is not None or brief.spectrum is not None
    is_denoised = not problem.is_blurred and nearly_whole(problem)
    return constants.PHOTO_DENOISING_WIDTH if is_photo and is_denoised else WIDTH


def _settled(problem: Problem, brief: Brief, slope: float) -> Stage:
    """The priors with an open beta share `slope`, the sum of their β φ' at an edge."""
    wanted = brief.wanted
    share = slope / max(wanted.open_betas, 1)
    length = _contrast_for(problem, wanted) * math.sqrt(len(problem.data))  # Norms span channels.
    priors = tuple(
        prior.settled(_width(problem, brief, prior) * length, share, EDGE * length)
        for prior in wanted.priors
    )
    return replace(wanted, priors=priors)


def _best_slope(problem: Problem, brief: Brief) -> tuple[float, Signs]:
    contrast, noise, blurs = _contrast_for(problem, brief.wanted), problem.noise, problem.is_blurred
    gain = problem.forward.gain(problem.data)
    sigma = max(noise.level, constants.LEAST_NOISE * contrast * gain)
    # Correlated noise needs as much smoothing as white noise that has its middle frequencies.
    visible = sigma * (brief.spectrum.middle if brief.spectrum else 1.0)

    def guess(level: float) -> float:
        """About where the search ends on photographs. It only saves trials."""
        return (6 if blurs else 12) * contrast * gain**2 * math.pow(level / gain / contrast, 1.7)

    if is_exact(noise) or problem.measured_count < constants.FEWEST_SAMPLES:
        return guess(sigma), Signs()
    if brief.psf_error and brief.is_finished:
        # Trials would trust the estimated PSF. The network mends what this rule gets wrong.
        least = min(FINISHED.factor * brief.psf_error, FINISHED.most) * contrast
        return max(least * math.sqrt(len(problem.data)), guess(visible) / 2), Signs()
    first = guess(max(visible, constants.USUAL_MISFIT * contrast * blurs))
    parts = trial_parts(problem)
    trials = Trials(
        parts,
        lambda octave: _settled(problem, brief, first * 2.0**octave),
        sigma,
        brief.spectrum,
        problem.contrast,
    )
    least, mirrored = brief.psf_error * contrast * math.sqrt(len(problem.data)), False
    # The checks of the PSF compare the result with the data, pixel by pixel.
    checks_psf = blurs and problem.forward.shape == problem.data.shape and _is_unbroken(problem)
    if checks_psf:
        least = max(least, allowance.least_slope(problem.local.point_spread, trials))
        # A search has tried the mirror image already. The last part is the busiest.
        mirrored = not brief.psf_error and is_mirrored(parts[-1], sigma, contrast)
    floor = float(np.clip(math.log2(max(least / first, 1e-9)), -MOST_OCTAVES, MOST_OCTAVES))
    octave = choice = least_risk(trials, sigma, floor, estimated=noise.estimated)
    if checks_psf:
        octave = without_ghosts(
            trials,
            parts,
            choice,
            sigma,
            problem.contrast,
            is_suspect=choice <= floor,
            is_estimate=brief.psf_error > 0,
        )
    slope = first * math.pow(2, octave)
    if brief.spectrum is not None:
        usual = COMPRESSED.slopes[blurs] * visible
        slope *= math.pow(max(usual / slope, 1), COMPRESSED.shares[blurs] * brief.compression)
    return slope, Signs(abs(octave) >= MOST_OCTAVES - 0.5, mirrored, ghosts=octave > choice)


def trial_parts(problem: Problem) -> list[Problem]:
    """What the trials restore: representative crops. Under a curve they are of the light, which
    is much faster to solve for."""
    if problem.reach is None:
        return [problem]
    least, most = constants.TRIAL_SIZES
    size = max(min(problem.data[0].size // 32, most // len(problem.data)), least)
    count, parts = size // 128**2, []
    if len(problem.data) > 1 and not problem.is_blurred:
        size //= 2  # Each colour has its own noise, so fewer pixels tell as much.
    for window in representative_windows(problem, size, count):
        part = problem if shape_of(window) == problem.data.shape[1:] else problem.crop(window)
        parts.append(replace(part, data=part.filled()).in_light(problem.light_unit))
    if problem.is_blurred or len(parts) == 1:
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
