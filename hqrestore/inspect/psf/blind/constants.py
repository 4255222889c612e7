"""The constants of the search for a PSF, each with its reason."""

from dataclasses import dataclass, replace

# The pyramid.
SMALLEST_SIDE = 48  # A smaller picture has too few edges to tell blur from scene.
COARSEST_SIDE = 52  # The same holds for a level.
WIDEST = 200  # In pixels, if the user gives no size.
WIDEST_SHARE = 1 / 3  # Of a level's shorter side. A wider PSF has too many unknowns for its data.
WIDEST_AT_A_LEVEL = 80  # The finer detail of a PSF wider than this is lost in the noise.
LARGEST_AREA = 250  # So is that of one that covers more pixels than this.
# And that of one wider than the first, if the second share of the level's energy is noise.
NOISY_WIDTH, NOISY_SHARE = 24, 0.25
LEVEL_AREA = 640**2  # More pixels add little accuracy.
MOST_BORDER = 0.5  # Of the pixels. A larger fill is the ground of a drawing.
CONTRAST = 0.22  # The standard deviation to which the brightness is scaled.
CLIPPED_BAND = 0.03  # Of the range. JPEG scatters clipped values about this far.
MOST_CLIPPED = 0.15  # Of the pixels.
LOST_SHARE = 0.25  # A coarse pixel counts as clipped if this much of it is.

# The cartoon.
FIRST_EDGE = 0.15  # The squared gradient of the first step's threshold: only the very strongest.
COUPLING_RATIO = 3.5  # A slower rise costs more and finds no better PSF.
LAST_COUPLING = 6.0  # By now the regions are flat.
GROUND_WEIGHT = 0.1  # Of the coupling.
LEAST_EDGE_COST = 8.0  # In noise variances. With cheaper edges the cartoon would draw the noise.


@dataclass(frozen=True)
class Recipe:
    """One way to refine a PSF at one level."""

    edge_costs: tuple[float, float]  # λ in the first and last round, over the level's energy.
    rounds: int
    strong_edge: float  # The least squared gradient that is fitted, over λ.
    ridge: float
    smoothness: float
    faint: float  # The share of the PSF's bright part under which values are dropped.
    loudest: float | None = None  # Frequencies with over this many times the mean power weigh less.
    on_ground: bool = False  # Whether the cartoon is of marks on a plain ground.
    coupling_ratio: float = COUPLING_RATIO
    reach: int = 0  # How much further than usual the PSF may grow, in pixels.


# Costly edges move a PSF quickly towards the right shape, and cheap ones make it accurate. The
# recipes for the search fail on different pictures, which is why there are several.
BOLD = Recipe((3.0, 0.5), 5, 2.0, ridge=0.1, smoothness=0.02, faint=0.13)
CAREFUL = Recipe((2.0, 0.4), 5, 2.0, ridge=0.0, smoothness=0.03, faint=0.07, loudest=3.0)
GENTLE = Recipe((0.8, 0.2), 7, 1.5, ridge=0.03, smoothness=0.0, faint=0.11)
MARKS = Recipe(
    (1.0, 0.4), 7, 2.5, ridge=0.25, smoothness=0.15, faint=0.07, loudest=1.0, on_ground=True
)
# Dense print has no shapes at the coarse levels, so a wide PSF has to grow at a fine one.
AFRESH = replace(MARKS, rounds=18, reach=36)
# A faint part that does not grow back after this was the echo of a long edge in the scene.
WEEDING = Recipe((2.0, 0.7), 4, 3.0, ridge=0.0, smoothness=0.0, faint=0.14, loudest=1.0)
FINISH = Recipe(
    (0.4, 0.08), 8, 18.0, ridge=0.0, smoothness=0.0, faint=0.065, loudest=3.0, coupling_ratio=6.5
)
# Where more than this share of the energy is noise, that would make a path too thin.
QUIET_SHARE = 0.04
NOISY_FINISH = replace(FINISH, strong_edge=3.0, smoothness=0.03, coupling_ratio=COUPLING_RATIO)
NOISE_RIDGE = 0.2  # The ridge that every recipe adds where the data are only noise.

# The search.
WORK_PER_LEVEL = 600_000  # Pixels times starts, while no PSF is sure.
MOST_STARTS = 8
SURE_GAIN = 0.45  # A PSF that gains this much is seldom overtaken, so fewer starts are tried.
AFRESH_ROOM = 24  # A level with less room for the PSF is too coarse for that recipe.
RETRIEVED_WIDTHS = 16, 28  # Phase retrieval seldom succeeds with more unknowns.
BLOB_WIDTH = 9  # A leader no wider than this may only be the picture's softness.
KEPT = 3  # How many PSFs a level hands on.
SAME = 0.88  # The likeness above which two PSFs are one candidate.
NEARLY_A_FORMULA = 0.93  # The likeness from which a formula is worth scoring.
ROUGH_STEPS, FINE_STEPS = (0.5,), (0.6, 0.25, 0.1)  # In pixels, for a formula's width.

# Trails.
TRAIL_THICKNESS = 5  # In a level's pixels. A thicker trail is found at a coarser level.
LIGHTS_SKEWNESS = 1.2  # A scene with less has no lights, and its thin curves are objects.
SHORTEST_TRAIL = 10  # Any two shorter specks are alike.
MOST_TRAILS = 16  # Each is compared with all the others.
THIN = 0.3  # A trail covers less than this share of the square around it.
STRAIGHT = 0.2  # A mark whose spread across is under this share of that along is a line.
TRAIL_CREDIT = 0.2  # A repeated trail is evidence that the score lacks, and is worth this gain.
TRAIL_REPEATS, TRAIL_LIKENESS = 2, 0.8  # A trail is at least this like so many others.

# The score and the gain, whose formulas are in score.py and judge.py.
SCORED_EDGE_COST = 0.3  # Over the level's energy.
FREEDOM_WEIGHT = 0.1
USUAL_HAZE, HAZE_WEIGHT = 0.35, 0.15  # The first is that of a Gaussian or a path.
UNKNOWNS_WEIGHT = 3.0  # It matters only where a picture has a few thousand edge pixels or fewer.
AGREEMENT_WEIGHT = 0.7  # A true PSF then owes about half of its gain to the spectrum.
SPARSITY_FLOOR = 0.2  # Gradients whose square is far under this share of the mean count alike.
SPECTRAL_SLOPE = 1.15  # A photo's power falls with about twice this power of the frequency.
# Variances, as multiples of the noise's and of the level's energy.
WIENER_NOISE = 16, 1.5  # Noise that got through would hide the ghosts.
FILLING_NOISE = 4, 0.2  # With less, the filling would need more steps.
SPECTRUM_NOISE = 1, 0.01  # Zeros show best near the true noise.

# The verdict.
SHARP_SPREAD = 0.8  # In pixels. The edges of a sharp photo are about this soft.
FORMULA_TOLERANCE = 0.015  # A free PSF gains this much on the true formula by fitting the scene,
LIKE_FORMULA_TOLERANCE = 0.05  # and up to this much while it still looks like the formula.
GAUSSIAN_LEAD = 0.02  # In likelihood for each frequency. Noise hides a small disk's zeros too.
LEAD_WEIGHT = 1.5  # The further tolerance, for each unit by which a formula leads in agreement.
LEAST_GAIN = 0.22  # A PSF that is only partly right gains up to this.
SIMPLE_WIDTH, LEAST_SIMPLE_GAIN = 13, 0.1  # A formula or a small PSF has less to get wrong.
# The error that the restoration allows for is one of the first two, over the square of the gain.
FREE_ERROR, FORMULA_ERROR, DOUBTFUL_ERROR = 1e-4, 2.5e-5, 3e-3
