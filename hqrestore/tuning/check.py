"""The last check of a run: signs, in the residual or the result, that the model does not fit.

The limits lie between what true PSFs give on simulations and real photos, and what PSFs give that
are too wide by a third, or of the wrong kind. A wrong PSF can also leave no sign at all.
"""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.problem import Problem
from hqrestore.tuning.planner import Plan

_DARKEST_SHARE, _BELOW_ZERO = 0.005, 0.08  # This share of the result, by this much of the contrast.
_FRAME_OVER_INSIDE = 2.0  # Of the residual's root mean square.
_MISFIT_SIGMAS, _MISFIT_SHARE = 3.0, 0.015  # A residual above both is more than noise.
_FEATURELESS = 20  # With less contrast than so many σ, any large beta is as good as another.

WRONG_BOUNDARY = (
    "the result fits the data badly along the frame, so blur.boundary is probably wrong for this "
    'picture: use "unknown"'
)
NEGATIVE_LIGHT = (
    "these data can only be explained by light below zero, so expect dark rings. The PSF is "
    "probably too wide or of the wrong shape, or else blur.boundary is wrong or beta too small: "
    'check them, or try blur.psf = "estimate"'
)
UNEXPLAINED = (
    "much more than noise is left unexplained, so the PSF is probably wrong, or changes across the "
    'picture: look at the residual with output.report = true, or try blur.psf = "estimate"'
)
MIRRORED = (
    "the PSF explains the picture better when it is turned by 180°, so it was probably made for "
    "correlation and not for convolution: reverse it along both axes"
)
POOR_ESTIMATE = (
    "the estimated blur does not fit all of the picture, so look for rings: a larger "
    "prior.strength fades them, and a crop helps if the blur changes across the frame"
)
RUNAWAY = (
    "the search for beta ran to the end of its range, so the model probably does not fit: check "
    "the PSF, blur.boundary and noise.kind, or set prior.beta"
)


def doubts(problem: Problem, x: Array, plan: Plan) -> list[str]:
    """At most one warning, for the likeliest cause."""
    found = _signs(problem, x, plan)
    is_estimates = problem.forward.error and found and found != [WRONG_BOUNDARY]
    return [POOR_ESTIMATE] if is_estimates else found


def _signs(problem: Problem, x: Array, plan: Plan) -> list[str]:
    forward, findings, sigma = problem.forward, plan.findings, plan.noise.level or 0.0
    is_robust = not plan.chosen.fidelity.potential.quadratic
    if findings.at_limit and sigma and problem.contrast > _FEATURELESS * sigma and forward.blurs:
        return [RUNAWAY]
    if not forward.blurs or is_robust:
        return []
    if findings.mirrored:
        return [MIRRORED]
    squares = np.square(problem.residual(x))
    squares *= 1 if problem.weights is None else problem.weights
    if not forward.operator.has_margin and _is_worse_at_frame(squares, problem):
        return [WRONG_BOUNDARY]
    if findings.negative or _is_far_below_zero(problem, x, sigma):
        return [NEGATIVE_LIGHT]
    misfit = np.sqrt(squares.sum(dtype=float) / max(problem.measured_count, 1))
    was_tuned = findings.excess is not None  # A beta of the user's may smooth as much as it likes.
    if was_tuned and misfit > max(_MISFIT_SIGMAS * sigma, _MISFIT_SHARE * problem.contrast):
        return [UNEXPLAINED]
    return []


def _is_worse_at_frame(squares: Array, problem: Problem) -> bool:
    halves = [k // 2 for k in problem.forward.reach or ()]
    inside = squares[:, *(slice(k, n - k) for k, n in zip(halves, squares.shape[1:], strict=True))]
    if not squares.size / 4 < inside.size < squares.size:
        return False
    at_frame = (squares.sum(dtype=float) - inside.sum(dtype=float)) / (squares.size - inside.size)
    bearable = max(_FRAME_OVER_INSIDE**2 * inside.mean(), (_MISFIT_SHARE * problem.contrast) ** 2)
    return bool(at_frame > bearable)


def _is_far_below_zero(problem: Problem, x: Array, sigma: float) -> bool:
    """Only if the data themselves are not, but for their noise."""
    step = problem.data.size // 30_000 | 1
    darkest = np.quantile(problem.forward.frame(x).flat[::step], _DARKEST_SHARE)
    least = min(float(problem.data.flat[::step].min()), 0.0)
    return bool(least >= -5 * sigma and darkest < least - _BELOW_ZERO * problem.contrast)
