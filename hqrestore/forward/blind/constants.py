"""The constants of the search for a PSF, each with its reason."""

from dataclasses import dataclass

# The pyramid.
SMALLEST_SIDE = 48  # A smaller picture has too few edges to tell blur from scene.
COARSEST_SIDE = 52  # The same holds for a level.
WIDEST = 200  # In pixels, if the user gives no size.
WIDEST_SHARE = 1 / 3  # Of a level's shorter side. A wider PSF has too many unknowns for its data.
WIDEST_AT_A_LEVEL = 80  # The finer detail of a PSF wider than this is lost in the noise.
LARGEST_AREA = 250  # So is that of one that covers more pixels than this.
LEVEL_AREA = 640**2  # More pixels add little accuracy.
CONTRAST = 0.22  # The standard deviation to which the brightness is scaled.
CLIPPED_BAND = 0.03  # Of the range. JPEG scatters clipped values about this far.
MOST_CLIPPED = 0.15  # Of the pixels.
LOST_SHARE = 0.25  # A coarse pixel counts as clipped if this much of it is.

# The cartoon.
FIRST_EDGE = 0.15  # The squared gradient of the first step's threshold: only the very strongest.
COUPLING_RATIO = 3.5  # A slower rise costs more and finds no better PSF.
LAST_COUPLING = 20.0  # By now the regions are flat.
LEAST_EDGE_COST = 3.0  # In noise variances. With cheaper edges the cartoon would draw the noise.


@dataclass(frozen=True)
class Recipe:
    """One way to refine a PSF at one level."""

    edge_costs: tuple[float, float]  # λ in the first and last round, over the level's energy.
    rounds: int
    strong_edge: float  # The least squared gradient that is fitted, over λ.
    ridge: float
    smoothness: float
    faint: float  # The share of the PSF's bright part under which values are dropped.
    loudest: float | None  # Frequencies with over this many times the mean power weigh less.


# Costly edges move a PSF quickly towards the right shape, and cheap ones make it accurate. The two
# recipes for the search fail on different pictures, which is why there are two.
BOLD = Recipe((3.0, 0.5), 5, 2.0, ridge=0.1, smoothness=0.02, faint=0.13, loudest=None)
CAREFUL = Recipe((3.5, 0.5), 5, 2.0, ridge=0.0, smoothness=0.05, faint=0.07, loudest=3.0)
FINISHES = (
    Recipe((0.6, 0.2), 8, 1.0, ridge=0.0, smoothness=0.01, faint=0.05, loudest=3.0),
    Recipe((0.6, 0.2), 8, 1.0, ridge=0.0, smoothness=0.02, faint=0.12, loudest=None),
)
SMOOTHNESS_PER_NOISE = 10.0  # A noisy fit breaks a path into dots.

# The search.
WORK_PER_LEVEL = 400_000  # Pixels times starts.
MOST_STARTS = 6
SAME = 0.95  # The likeness above which two PSFs are one candidate.
NEARLY_A_FORMULA = 0.93  # The likeness from which a formula is worth scoring.
ROUGH_STEPS, FINE_STEPS = (0.5,), (0.6, 0.25, 0.1)  # In pixels, for a formula's width.

# Trails.
TRAIL_THICKNESS = 5  # In a level's pixels. A thicker trail is found at a coarser level.
SHORTEST_TRAIL = 7
MOST_TRAILS = 16  # Each is compared with all the others.
TRAIL_REPEATS, TRAIL_LIKENESS = 2, 0.8  # A trail is at least this like so many others.

# The score. Its weights are from a logistic regression on pairs of better and worse PSFs.
SCORED_EDGE_COST = 0.3  # Over the level's energy.
FREEDOM_WEIGHT = 0.1
SPARSITY_FLOOR = 0.2  # Gradients whose square is far under this share of the mean count alike.
SPECTRAL_SLOPE = 1.15  # A photo's power falls with about twice this power of the frequency.
# Variances, as multiples of the noise's and of the level's energy.
WIENER_NOISE = 16, 1.5  # Noise that got through would hide the ghosts.
FILLING_NOISE = 4, 0.2  # With less, the filling would need more steps.
SPECTRUM_NOISE = 1, 0.01  # Zeros show best near the true noise.

# The verdict.
SHARP_SPREAD = 0.8
FORMULA_TOLERANCE = 0.01
LEAST_GAIN = 0.05
CAUTION, DOUBTFUL_CAUTION = 1.5, 8.0
