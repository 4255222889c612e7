"""Step 5: the last check of every run. Does the result explain the data, and did it change them?

The limits lie between what true models give on simulations and real pictures, and what wrong ones
give, such as a PSF that is too wide by a third. A wrong model can also leave no sign at all.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.inspect.findings import Findings
from hqrestore.problem import Problem
from hqrestore.tuning.plan import Plan, Signs

_DARKEST_SHARE, _BELOW_ZERO = 0.005, 0.08  # This share of the result, by this much of the contrast.
_FRAME_OVER_INSIDE = 2.0  # Of the residual's root mean square.
_MISFIT_SIGMAS, _MISFIT_SHARE = 3.0, 0.015  # A residual above both is more than noise.
_FEATURELESS = 20  # With less contrast than so many σ, any large beta is as good as another.
_LEAST_CHANGE = 0.25  # Of the median difference between neighbouring values.
_IN_REACH = 0.25  # A residual that Aᵀ shrinks further than this is no fault of beta.
_SAMPLES = 30_000


class Fit(NamedTuple):
    """The signs that one tile shows."""

    signs: Signs
    is_unexplained: bool = False  # The residual is far more than the noise.
    is_out_of_reach: bool = False  # No smaller beta would explain it, since A all but removes it.
    is_worse_at_frame: bool = False
    is_far_below_zero: bool = False
    is_changed: bool = False


def measure(problem: Problem, x: Array, plan: Plan, given: Problem) -> Fit:
    """`given` is the problem before any value was left out."""
    sigma, contrast, signs = plan.noise.level, plan.contrast, plan.signs
    residual = problem.noise.residual(problem, x)
    squares, gain = np.square(residual), problem.forward.gain(problem.data)
    is_squared = plan.chosen.fidelity.potential.quadratic
    if is_squared:
        misfit = math.sqrt(squares.sum(dtype=float) / max(problem.measured_count, 1))
    else:  # Most values may be impulses. A quarter of normal ones lie within 0.32 σ.
        some = _sampled(squares)[_sampled(problem.measured)]
        misfit = math.sqrt(np.quantile(some, 0.25)) / 0.32 if some.size else 0.0
    faint = _MISFIT_SHARE * contrast * gain
    is_unexplained = misfit > max(_MISFIT_SIGMAS * sigma, faint)
    is_blurred = problem.is_blurred and is_squared
    return Fit(
        signs if contrast > _FEATURELESS * sigma > 0 else Signs(mirrored=signs.mirrored),
        is_unexplained,
        is_unexplained and _share_in_reach(problem, residual) < _IN_REACH * gain,
        is_blurred and _is_worse_at_frame(squares, problem, faint),
        is_blurred and _is_far_below_zero(problem, x, sigma, contrast),
        _is_changed(problem, x, given),
    )


def doubts(fits: Sequence[Fit], settings: Config, findings: Findings) -> list[str]:
    """A warning for each sign of a misfit, or else one if no tile has changed."""
    found = dict.fromkeys(filter(None, (_misfit(fit, settings, findings) for fit in fits)))
    if found or not settings.tunes_beta or not _is_idle(fits, settings, findings):
        return list(found)
    if findings.psfs.each:
        cause = "the PSF is probably too narrow: check its width, which is in pixels"
    else:
        cause = (
            "little noise was found. If you can see some, it was taken for texture: give its size "
            "as noise.sigma, or raise prior.strength"
        )
    return [f"the result is almost the same as the input, since {cause}"]


def remark(fits: Sequence[Fit], settings: Config, findings: Findings) -> str | None:
    """The same two signs where the user's own beta is their cause, and so may well be meant."""
    if settings.tunes_beta or all(prior.beta == 0 for prior in settings.priors):
        return None
    if any(fit.is_unexplained and not fit.is_out_of_reach for fit in fits):
        return "much more than noise was smoothed away: if that is not meant, lower prior.beta"
    if _is_idle(fits, settings, findings):
        return "the result is almost the same as the input: if that is not meant, raise prior.beta"
    return None


def _is_idle(fits: Sequence[Fit], settings: Config, findings: Findings) -> bool:
    """Exact data are meant to stay, and filling gaps is a change."""
    is_meant = settings.noise.kind == "none" or findings.has_gaps
    return not (is_meant or any(fit.is_changed for fit in fits))


def _misfit(fit: Fit, settings: Config, findings: Findings) -> str | None:
    """At most one warning, for the likeliest cause."""
    is_blurred = bool(findings.psfs.each)
    is_runaway = fit.signs.at_limit and is_blurred
    if fit.is_worse_at_frame and not fit.signs.mirrored:
        return (
            "the result fits the data badly along the frame, so blur.boundary is probably wrong "
            'for this picture: use "unknown"'
        )
    is_unexplained = fit.is_unexplained and (settings.tunes_beta or fit.is_out_of_reach)
    if not (is_runaway or fit.signs.mirrored or fit.is_far_below_zero or is_unexplained):
        return None
    if is_runaway:
        return (
            "the search for beta ran to the end of its range, so the model probably does not fit: "
            "check the PSF, blur.boundary and noise.kind, or set prior.beta"
        )
    if fit.signs.mirrored:
        return (
            "the PSF explains the picture better when it is turned by 180°, so it was probably "
            "made for correlation and not for convolution: reverse it along both axes"
        )
    if fit.is_far_below_zero:
        return (
            "these data can only be explained by light below zero, so expect dark rings. The PSF "
            "is probably too wide or of the wrong shape, or else blur.boundary is wrong or beta "
            'too small: check them, or try blur.psf = "estimate"'
        )
    return f"much more than noise is left unexplained, so {_cause(settings, findings)}"


def _cause(settings: Config, findings: Findings) -> str:
    if settings.bounds.lower is not None or settings.bounds.upper is not None:
        return "the bounds probably cut off the picture, or the model is wrong: check [bounds]"
    if any((prior.strength or 1) > 1 for prior in settings.priors):
        return "prior.strength is probably too large, or the model is wrong: lower it"
    if findings.psfs.each:
        return (
            "the PSF is probably wrong, or changes across the picture: look at the residual with "
            'output.report = true, or try blur.psf = "estimate"'
        )
    if findings.is_kspace:
        return "the image is probably not real, or the coil maps are wrong: check [sampling]"
    return "the noise or the forward model is probably not as stated: check [noise] and [blur]"


def _share_in_reach(problem: Problem, residual: Array) -> float:
    return float(
        np.linalg.norm(problem.forward.operator.adjoint(residual)) / np.linalg.norm(residual)
    )


def _sampled(values: Array) -> Array:
    return np.asarray(values.flat[:: values.size // _SAMPLES | 1])


def _is_changed(problem: Problem, x: Array, given: Problem) -> bool:
    """Whether x differs from the plainest estimate by a fair share of that one's finest detail."""
    if np.shape(problem.data) == np.shape(given.data) and given.weights is None:
        problem = given  # Filling in an impulse is a change.
    before, after = problem.forward.frame(problem.start()), problem.forward.frame(x)
    step = before.size // _SAMPLES | 1
    steps = np.abs(before.flat[1::step] - before.flat[:-1:step]) if before.size > 1 else [0.0]
    detail = np.median(steps) or np.mean(steps)  # Most are zero in a drawing, or among few photons.
    change = math.sqrt(np.mean(np.abs(_sampled(after) - _sampled(before)) ** 2, dtype=float))
    return bool(change >= _LEAST_CHANGE * detail)


def _is_worse_at_frame(squares: Array, problem: Problem, faint: float) -> bool:
    if problem.forward.operator.has_margin:
        return False
    halves = zip(problem.local.reach, squares.shape[1:], strict=True)
    inside = squares[:, *(slice(k // 2, n - k // 2) for k, n in halves)]
    if not squares.size / 4 < inside.size < squares.size:
        return False
    at_frame = (squares.sum(dtype=float) - inside.sum(dtype=float)) / (squares.size - inside.size)
    return bool(at_frame > max(_FRAME_OVER_INSIDE**2 * inside.mean(), faint**2))


def _is_far_below_zero(problem: Problem, x: Array, sigma: float, contrast: float) -> bool:
    """Only if the data themselves are not, but for their noise."""
    darkest = np.quantile(_sampled(problem.forward.frame(x)), _DARKEST_SHARE)
    least = min(float(_sampled(problem.data).min()), 0.0)
    return bool(least >= -5 * sigma and darkest < least - _BELOW_ZERO * contrast)
