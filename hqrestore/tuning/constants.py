"""The constants of tuning, with their reasons. docs/methods.md has the method."""

from typing import NamedTuple

# Sizes of differences, as shares of the picture's contrast.
WIDTH = 0.01  # Those below this are smoothed as by a square, and those above count as edges.
PHOTO_DENOISING_WIDTH = 3e-3  # Chroma and correlated noise make small differences between pixels.
EDGE = 0.04  # A typical one, at which the slopes of different potentials are matched.
LP_WIDTH = 1e-4  # lp is then as good as |t|^p, and float32 still resolves it.
LP_WIDTH_BESIDE_ROBUST = 3e-3  # Two very narrow terms converge slowly, to no better a picture.
UNDERSAMPLED_WIDTH = 2e-3  # Missing frequencies are only recovered by a prior that is nearly ℓ1.

# Levels of noise, as shares of the contrast.
LEAST_NOISE = 1e-4  # Even exact data are matched no better than this.
USUAL_MISFIT = 0.004  # A real blur is seldom known better, so the search starts no lower.

# Trial solves.
MOST_OCTAVES = 12  # The search goes this many doublings of beta either way from its first guess.
TRIAL_SIZES = 256**2, 512**2  # The least pixels that they see, and the most values.
TRIAL_CHANGES = 2e-5, 6e-4  # The limits of their stopping tolerance.
# A trial's iterations times its unknowns, and the limits of the former. A large trial averages over
# so many samples that rough solves rank the betas well enough.
TRIAL_WORK, TRIAL_ITERATIONS = 10**7, (25, 100)
# The probe, as a share of the noise. A large one acts as more noise, and so asks for too much
# smoothing. Under a blur the trials are less exact, and it must outweigh their errors.
PROBE_SIZE, BLURRED_PROBE_SIZE = 0.25, 0.5
TEXTURE_OCTAVES = 2  # Fine texture passes for noise, so cross-validation may lower beta so much.
FEWEST_SAMPLES = 16  # With fewer, the first guess stands.
NEARLY_WHOLE = 0.75  # With a smaller share measured, the job is more filling than smoothing.

UNDERSAMPLED_SLOPE = 0.8  # In k-space, total variation's best slope is this many σ.

# Priors that refine the gradient prior's result.
WIDTH_PER_DETAIL = 0.14  # Of the gradient's mean size: a busy picture has larger coefficients.
OTHERS_SHARE = 0.2  # Of the gradient prior's slope, for other priors beside such a one.
ROUGH_CHANGE = 4e-4  # The tolerance of the stage that they start from.
REFINING_ITERATIONS = 24  # Going on to the local minimum flattens faint texture again.

# A faint prior under a blur with many gaps is approached from stronger ones.
FAINT_SLOPE = 5e-5  # As a share of the contrast.
APPROACH_RATIO = 5


class LIGHTS:
    """Lower limits on a sky's contrast. Without its stars it would have only that of its noise."""

    sigmas = 30
    share = 0.005  # Of the contrast with them. A narrower potential would be slow to solve.


class TRAINED:
    """A trained prior beside the gradient prior."""

    # On the training pictures, the gradient prior's beta is about min(20 ‖h‖, 10) σ^1.7.
    slope_per_psf, most_slope, exponent = 20, 10, 1.7
    # Apply half of a decrease in log beta, and all of an increase. A decrease mostly shows a busy
    # picture, which the trained prior sees for itself; an increase shows errors beyond the noise.
    followed = 0.5, 1.0
    # It was trained for about this many iterations. Many more flatten faint texture.
    denoising_iterations, iterations = 18, 36
    # Under a blur, a stage with a wider potential first saves about half of the iterations.
    wide_alpha, wide_beta, wide_iterations = 16, 1.3, 10


class NETWORK:
    """The denoising network."""

    hidden = 1.0  # Strong compression hides about as much variance as it leaves to be measured.
    passes = 5  # Under a forward model, as are the rest.
    first, last = 0.12, 0.015  # The noise that it is told of at least, as shares of the contrast.
    pull = 0.15  # Of each solve toward the last answer, times (the data's σ / the told σ)².


class FINISHED:
    """The priors' slope under an estimated PSF, before the finishing network. The network puts
    detail back more easily than it takes ringing out, so this solve is smoother than a last one."""

    factor = 2.5  # On the minimum slope for the estimate,
    most = 1e-2  # up to this share of the contrast.


class COMPRESSED:
    """Compression removes noise from flat areas and adds some to busy ones, so the estimated risk
    asks for too little smoothing. Beta is moved toward a usual slope."""

    shares = 0.8, 0.3  # Of the way, on a log scale. A blur leaves less of the scene to spare.
    slopes = 2.2, 1.5  # Over the noise's middle frequencies: without a blur, and with one.


class Pace(NamedTuple):
    """Of a schedule of ever narrower potentials."""

    start: float  # The priors' first width, as a share of the contrast.
    ratio: float  # The most by which a width shrinks from one stage to the next.
    settled: float  # A stage ends when x moves by this share of its width, against its spread.
    most_iterations: int


CONVEX_PACE = Pace(0.03, 4, 1, 100)  # Such a schedule only saves time.
NON_CONVEX_PACE = Pace(0.1, 2, 0.015, 600)  # A hurried one ends in a poor local minimum.
FIDELITY_LEAD = 3  # Residuals are smaller than differences, so the data term starts narrower.
