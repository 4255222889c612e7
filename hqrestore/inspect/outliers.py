"""Hot and dead pixels and cosmic rays under a blur: details sharper than the PSF can make them.

Around each suspect, a quadratic is fitted to 5×5 pixels so that a few wild ones do not move it. A
pixel is spoilt if it misses that fit by far more than its neighbours do, and by twice as much as
any part of the PSF itself would. Under a thin PSF, such as a shake, a light's trail looks just like
a cosmic ray from so close. Those cases are settled by a robust restoration of a crop.
"""

from dataclasses import replace

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import for_each
from hqrestore.core.solvers import Solver, solve
from hqrestore.inspect import mosaic
from hqrestore.noise.gaussian import GaussianNoise
from hqrestore.noise.photons import PhotonNoise
from hqrestore.priors import GradientPrior, Penalty
from hqrestore.problem import Problem
from hqrestore.stage import Stage

SIGMAS = 6  # An outlier must exceed this many standard deviations of the noise.
_SIDE, _CENTRE = 5, 12
_BESIDE = [7, 11, 13, 17]  # The centre's four nearest neighbours in a flattened patch.
_OPPOSITES = np.array([[11, 7, 6, 8], [13, 17, 18, 16]])  # Pairs of neighbours, likewise.
# A pixel's miss is divided by the largest miss around it, to find a lone outlier, and by the eighth
# largest, to find a track. It is spoilt if a ratio passes _SURE, and doubtful past _DOUBTFUL.
_RANKS, _SURE, _DOUBTFUL = [0, 7], np.array([4.0, 8.0]), np.array([2.0, 6.0])
_LEAST_LIFT, _LIFT_OF_PAIR = 0.03, 0.3  # Of a star's height, for its neighbours.
_BATCH = 2**15  # Patches that are fitted at once.

# Total variation with an ℓ1 data term keeps a point of light for any beta below about 0.3.
_ROBUST_BETA = 0.15
_FRUITLESS_CROPS = 2  # After so many in a row, the remaining doubts are taken for real detail.


def find_outliers(problem: Problem, least: float, *, is_mosaic: bool) -> Array:
    """The measured values of a blurred picture or stack that are off by more than `least`."""
    spoilt, doubts = np.zeros(problem.data.shape, bool), np.zeros(problem.data.shape, np.float32)
    known, channels, psfs = problem.measured, problem.filled(), problem.local.point_spread

    def judge_channel(number: int) -> None:
        channel, psf = channels[number], psfs[number % len(psfs)]
        if is_mosaic:  # Each colour sees every second pixel of the PSF.
            psf = max((psf[phase] for phase in mosaic.PHASES if psf[phase].size), key=np.max)
        for part in mosaic.PHASES if is_mosaic else [np.s_[::1, ::1]]:
            verdict = _judge(channel[part], known[number][part], psf, least)
            spoilt[number][part], doubts[number][part] = verdict

    for_each(judge_channel, range(len(channels)), channels.size)
    # In a stack, crops as large as the PSF would cost as much as the whole restoration.
    # Among stars and beads, the doubtful values are the cores of those sharper than the mean PSF.
    has_points = isinstance(problem.noise, PhotonNoise) and problem.noise.likelihood
    # In a photograph with a curve, they are the trails of lamps.
    has_points = has_points or problem.forward.curve is not None
    if doubts.ndim == 3 and not (is_mosaic or has_points) and doubts.any():
        spoilt |= known & _settle(problem.without(spoilt), doubts, least)
    if isinstance(problem.noise, PhotonNoise) and spoilt.any():
        counts = problem.noise.in_photons(channels)
        spoilt[spoilt] = _neither_photons_nor_stars(counts, spoilt, psfs)
    return spoilt


def _neither_photons_nor_stars(counts: Array, suspects: Array, psfs: Array) -> Array:
    """Which suspects differ from the pixels around them by more than photon noise. A bright one
    must also, in some direction, lift its two neighbours less than half as much as the PSF does."""
    patches = np.maximum(_patches(counts, suspects), 0)
    roots = 2 * np.sqrt(patches + 3 / 8)  # Anscombe's transform makes σ 1 at every level.
    excess = roots[:, _CENTRE] - np.median(roots, axis=1)
    lifts = patches - np.quantile(patches, 0.25, axis=1, keepdims=True)
    core = _patches(psfs, psfs == psfs.max())[0]
    spread = core[_OPPOSITES].mean(axis=0) / core[_CENTRE]
    is_thin = (lifts[:, _OPPOSITES].mean(axis=1) < spread / 2 * lifts[:, [_CENTRE]]).any(axis=1)
    return np.asarray((excess < -SIGMAS) | ((excess > SIGMAS) & is_thin))


def _patches(values: Array, places: Array) -> Array:
    """The flattened 5×5 pixels around each place."""
    *leading, rows, columns = (index[:, None] for index in np.nonzero(places))
    down, right = np.indices((_SIDE, _SIDE)).reshape(2, -1) - _SIDE // 2
    height, width = values.shape[-2:]
    near = (rows + down).clip(0, height - 1), (columns + right).clip(0, width - 1)
    return np.asarray(values[*leading, *near])


def _judge(images: Array, known: Array, psf: Array, least: float) -> tuple[Array, Array]:
    """Which values of `images`, shaped (..., rows, columns), are spoilt by more than `least`. The
    second array holds how far each doubtful value stands out."""
    spoilt, doubts = np.zeros(images.shape, bool), np.zeros(images.shape, np.float32)
    if min(images.shape[-2:]) < _SIDE:
        return spoilt, doubts
    factors = np.maximum(_SURE, 2 * _sharpness_of(psf))
    for index in np.ndindex(images.shape[:-2]):
        patches = sliding_window_view(np.pad(images[index], 2, "reflect"), (_SIDE, _SIDE))
        rows, columns = _suspects(patches, known[index], least)
        for first in range(0, len(rows), _BATCH):
            at = rows[first : first + _BATCH], columns[first : first + _BATCH]
            misses, ratios = _fit(patches[at])
            # Mirrored at the frame, any slope makes a ridge that would pass for a track.
            ratios[(at[0] % (len(patches) - 1) == 0) | (at[1] % (patches.shape[1] - 1) == 0), 1] = 0
            sizes = np.abs(misses[:, _CENTRE])
            counts = (sizes > least) & ~_is_round(patches[at]) & ~_is_on_flank(patches, at, sizes)
            sure = counts & (ratios > factors).any(axis=1)
            is_doubtful = counts & ~sure & (ratios > _DOUBTFUL).any(axis=1)
            doubts[index][at] = sizes * is_doubtful
            # The fainter pixels of a track show in the fits around its brighter ones.
            same_way = misses[sure] * np.sign(misses[sure, _CENTRE, None])
            which, down, right = np.nonzero(same_way.reshape(-1, _SIDE, _SIDE)[:, 1:4, 1:4] > least)
            hits = at[0][sure][which] + down - 1, at[1][sure][which] + right - 1
            spoilt[index][tuple(map(np.clip, hits, (0, 0), np.array(patches.shape[:2]) - 1))] = True
    return spoilt & known, doubts * ~spoilt


def _settle(problem: Problem, doubts: Array, least: float) -> Array:
    """The doubtful values of an image that no scene explains, with their spoilt neighbours."""
    spoilt, fruitless, reach = np.zeros(doubts.shape, bool), 0, problem.local.reach
    flat = np.flatnonzero(doubts > 0)
    flat = flat[np.argsort(-doubts.take(flat), kind="stable")]
    places = np.transpose(np.unravel_index(flat, doubts.shape))
    while len(places) and fruitless < _FRUITLESS_CROPS:
        halves, centre = np.array(reach) + 12, places[0, 1:]
        ends = np.maximum(centre - halves, 0), np.minimum(centre + halves, doubts.shape[1:])
        window = tuple(map(slice, *(end.tolist() for end in ends)))
        crop = replace(problem.crop(window), noise=GaussianNoise())
        fit = _robust_fit(crop, doubts[:, *window].max())
        misses = np.abs(crop.residual(fit))
        # Only the middle is judged: the crop's edge may cut through a trail.
        is_near = (np.abs(places[:, 1:] - centre) <= halves // 2).all(axis=1)
        near = places[is_near] - [0, *ends[0]]
        confirmed, own = np.zeros(misses.shape, bool), doubts[*places[is_near].T]
        confirmed[*near.T] = misses[*near.T] > np.maximum(0.6 * own, least)
        spoilt[:, *window] |= scipy.ndimage.maximum_filter(confirmed, (1, 5, 5)) & (misses > least)
        fruitless = 0 if confirmed.any() else fruitless + 1
        places = places[~is_near]
    return spoilt


def _robust_fit(crop: Problem, height: float) -> Array:
    """A close fit comes first. It gathers a light's trail into a point, which ℓ1 is slow to do."""
    x, rough = crop.start(), Solver(stop="change", tolerance=1e-3, max_iterations=50)
    for beta, width in (_ROBUST_BETA / 30, height), (_ROBUST_BETA, 0.03 * height):
        prior = GradientPrior(beta=beta).of_width(0.03 * height)
        x = solve(Stage((prior,), Penalty().of_width(width)).objective(crop), x, rough).x
    return x


def _suspects(patches: Array, known: Array, least: float) -> tuple[Array, Array]:
    """A quick test that every spoilt pixel passes: it bulges more than the ring around it."""
    bulge = patches[..., 1, 2] + patches[..., 3, 2]
    bulge += patches[..., 2, 1]
    bulge += patches[..., 2, 3]
    bulge *= 0.25
    bulge -= patches[..., 2, 2]
    np.abs(bulge, out=bulge)
    rows, columns = np.nonzero((bulge > least / 2) & known)
    ring, (height, width) = np.zeros(len(rows), bulge.dtype), bulge.shape
    for down, right in (2, 0), (2, 2), (0, 2), (-2, 2), (-2, 0), (-2, -2), (0, -2), (2, -2):
        ring += bulge[(rows + down).clip(0, height - 1), (columns + right).clip(0, width - 1)]
    stands_out = bulge[rows, columns] > 1.5 * ring / 8
    return rows[stands_out], columns[stands_out]


def _is_round(patches: Array) -> Array:
    """Whether the centre lifts all of its neighbours, as a star does even if it is sharper than
    the PSF says."""
    values = patches.reshape(len(patches), -1)
    lifts = values - np.median(values, axis=1, keepdims=True)
    shares = lifts[:, _BESIDE] / np.where(lifts[:, [_CENTRE]] == 0, np.inf, lifts[:, [_CENTRE]])
    # A star that is off the pixel's centre lifts one side more, so opposite ones count together.
    return np.asarray(((shares > _LEAST_LIFT) & (shares + shares[:, ::-1] > _LIFT_OF_PAIR)).all(1))


def _is_on_flank(patches: Array, at: tuple[Array, Array], misses: Array) -> Array:
    """Whether a star beside the pixel is higher than its miss. No quadratic fits a star's flank."""
    values = patches[at].reshape(len(misses), -1)
    down, right = np.divmod(values.argmax(axis=1), _SIDE)
    rows = (at[0] + down - _SIDE // 2).clip(0, patches.shape[0] - 1)
    columns = (at[1] + right - _SIDE // 2).clip(0, patches.shape[1] - 1)
    heights = values.max(axis=1) - np.median(values, axis=1)
    return np.asarray(_is_round(patches[rows, columns]) & (heights > misses))


def _fit(patches: Array, floor: float = 1e-30) -> tuple[Array, Array]:
    """By how much each patch's values miss a robust quadratic, and the ratios of its centre's miss
    to the largest and the eighth largest of the others."""
    values = patches.reshape(len(patches), _SIDE**2).astype(float)
    y, x = np.indices((_SIDE, _SIDE)).reshape(2, -1) - _SIDE // 2
    basis = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1).astype(float)
    products = (basis[:, :, None] * basis[:, None, :]).reshape(_SIDE**2, -1)
    misses = values - np.median(values, axis=1, keepdims=True)
    for _ in range(4):  # Reweighted least squares, with Cauchy's weights.
        sizes = np.abs(misses)
        typical = 1.5 * np.median(sizes, axis=1, keepdims=True) + 1e-6 * sizes.max(1, keepdims=True)
        weights = 1 / (1 + (sizes / (typical + 1e-30)) ** 2) + 1e-9
        normal, right = (weights @ products).reshape(-1, 6, 6), (weights * values) @ basis
        misses = values - np.linalg.solve(normal, right[..., None])[..., 0] @ basis.T
    worst_first = -np.sort(-np.abs(np.delete(misses, _CENTRE, axis=1)), axis=1)
    return misses, np.abs(misses[:, [_CENTRE]]) / (worst_first[:, _RANKS] + floor)


def _sharpness_of(psf: Array) -> Array:
    """The largest of those two ratios over the bright parts of the PSF."""
    slices = np.pad(psf.reshape(-1, *psf.shape[-2:]), [(0, 0), (2, 2), (2, 2)])
    patches = sliding_window_view(slices, (_SIDE, _SIDE), (1, 2))
    # A flat top misses its fit by rounding errors alone, which must not count.
    ratios = _fit(patches[patches[..., 2, 2] > 0.2 * psf.max()][:_BATCH], 1e-4 * psf.max())[1]
    return np.where(ratios.max(axis=0) < 100, ratios.max(axis=0), np.inf)
