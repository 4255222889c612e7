"""The PSF of a picture's brightest stars, and how it changes across the frame.

Each round fits the stars with the PSF so far, and adds the mean of what they leave. Only what
stands out of the clutter is kept; Moffat's profile gives the rest, and the wings above all.
"""

from typing import NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.forward.blur import region_centres
from hqrestore.inspect.stars.clutter import stamps
from hqrestore.inspect.stars.field import FLUX, PLACE, STRETCH, Field, inverse_of, sampled

_MOST_STARS, _ROUNDS = 400, 3
_LEEWAY = 0.3  # Of a star's stretch, while the PSF is unknown.
_BRIGHT = 0.07  # The largest error of a usable star's stretch.
_SCATTER = 0.03  # Of the stretch of true stars. One that is three times further off is no star.
_SIGNIFICANT = 3.0
_PROFILE_ERROR = 0.01  # Of a star's peak. Brighter stars than that allows count no more.
_STARS_FOR_GRID = 15  # A grid of PSFs needs this many usable stars.
_BETTER = 0.65  # It must leave less than this share of the scatter that one PSF leaves.
_CHANGE = 0.1  # Its regions must differ in stretch by more than this.
_REGIONS = 5, 5


class Found(NamedTuple):
    grid: Array  # (rows, columns, height, width)
    stars: int  # How many it came from.
    misfit: float  # What it leaves of them beyond the clutter, as a share of their light.


def moffat(reach: int, width: float, power: float, stretch: float = 0, shear: float = 0) -> Array:
    """Moffat's profile, with a peak of 1. `width` is at half maximum."""
    y, x = np.indices((2 * reach + 1,) * 2) - reach
    squares = (y * np.exp(-stretch) - shear * x) ** 2 + (x * np.exp(stretch) - shear * y) ** 2
    return np.asarray((1 + squares * 4 * (2 ** (1 / power) - 1) / width**2) ** -power)


def psf_of_stars(
    picture: Array, guide: Array, width: float, reach: int, frame: Shape, regions: Shape | int | str
) -> Found | None:
    """The picture is the middle of the `frame`, `width` is a first guess, and `regions` is the
    value of blur.regions. Returns None if no star is bright enough."""
    psf = moffat(reach, width, 3)
    psf /= psf.sum()
    field = Field(picture, guide, psf)
    corner = (np.array(frame) - picture.shape) // 2
    for _ in range(_ROUNDS):
        field.find_more(_MOST_STARS)
        field.fit(4, _LEEWAY)
        field.measure_clutter()
        places = (field.stars[:, PLACE] + corner) / frame * 2 - 1
        usable = _usable(field, places)[0]
        if not usable.any():
            return None
        usual = np.median(field.stars[usable, STRETCH], axis=0)
        rests, weights = _rests(field, usable)
        psf = _stretched(_denoised(psf, rests, weights, field), usual)
        field.stars[:, STRETCH] -= usual
        field.use(psf[None, None])
        field.paint()
    field.fit(2, _LEEWAY)
    places = (field.stars[:, PLACE] + corner) / frame * 2 - 1
    usable, law = _usable(field, places)
    if not usable.any():
        return None
    rests, weights = _rests(field, usable)
    counts = regions if isinstance(regions, tuple) else _REGIONS
    axes = [at / n * 2 - 1 for at, n in zip(region_centres(counts, frame), frame, strict=True)]
    centres = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    stretches = _terms(centres, len(law)) @ law
    grid, off = psf[None, None], field.stars[usable, STRETCH]
    changes = np.ptp(stretches, axis=0).max() > _CHANGE
    if isinstance(regions, tuple) or (regions == "auto" and changes):
        psfs = []
        for centre, stretch in zip(centres, stretches, strict=True):
            near = np.exp(-(((places[usable] - centre) * counts / 2) ** 2).sum(axis=1))
            psfs.append(_stretched(psf + _shrunk(*_mean(rests, weights * near)), stretch))
        grid = np.reshape(psfs, (*counts, *psf.shape))
        off = off - _terms(places[usable], len(law)) @ law
    return Found(grid, int(usable.sum()), _misfit(field, usable, rests, off))


def _terms(places: Array, count: int) -> Array:
    y, x = places.T
    return np.column_stack([np.ones_like(y), y, x, y * y, x * x, y * x])[:, :count]


def _usable(field: Field, places: Array) -> tuple[Array, Array]:
    """Which are bright, whole stars, and their stretch as a polynomial in the place. That is a
    constant unless a quadratic explains the stars much better."""
    stretch, errors = field.stars[:, STRETCH], field.errors[:, STRETCH].max(axis=1)
    cores = stamps(field.picture, field.pixels, max(round(field.width / 2), 1))
    is_bright = (errors < _BRIGHT) & np.isfinite(cores).all(axis=(1, 2))
    is_bright &= stretch[:, :2].min(axis=1) > np.log(1.15 / field.width)  # Or it is a hot pixel.
    scatter, fits = np.hypot(errors, _SCATTER), []
    for terms in _terms(places, 1), _terms(places, 6):
        law = _law(terms[is_bright], stretch[is_bright], scatter[is_bright])
        off = np.abs(stretch - terms @ law).max(axis=1) / scatter
        fits.append((is_bright & (off < 3), law, float(np.minimum(off[is_bright], 3).sum())))
    even, uneven = fits
    is_uneven = uneven[0].sum() >= _STARS_FOR_GRID and uneven[2] < _BETTER * even[2]
    return (uneven if is_uneven else even)[:2]


def _law(terms: Array, stretch: Array, scatter: Array) -> Array:
    """Fit the polynomial by reweighted least squares. Wide sources may be galaxies, so they get
    less weight."""
    trust, damping = np.ones(len(terms)), np.diag([1e-3, *[1 / _LEEWAY] * (terms.shape[1] - 1)])
    for _ in range(20):
        rows = (np.sqrt(trust) / scatter)[:, None]
        matrix = np.vstack([rows * terms, damping])
        right = np.vstack([rows * stretch, np.zeros((len(damping), 3))])
        law = np.linalg.lstsq(matrix, right)[0]
        off = (stretch - terms @ law) / scatter[:, None]
        trust = np.where(off[:, :2].sum(axis=1) > 3, 0.3, 1) / (1 + (off**2).sum(axis=1) / 4)
    return np.asarray(law)


def _rests(field: Field, usable: Array) -> tuple[Array, Array]:
    """What the model leaves of each star, in the PSF's own pixels and over the star's flux, and the
    precision of that. A plane through each stamp's rim is taken off."""
    stars, reach = field.stars[usable], field.reach
    boxes = stamps(field.picture - field.light, field.pixels[usable], reach).astype(float)
    offsets = np.indices(boxes.shape[1:]) - reach
    plane = np.column_stack([np.ones(offsets[0].size), *offsets.reshape(2, -1)])
    is_rim, rests, weights = np.hypot(*offsets).ravel() > reach / 2, [], []
    for box, star, pixel in zip(boxes, stars, field.pixels[usable], strict=True):
        known = np.isfinite(box)
        rim = is_rim & known.ravel()
        sky = plane @ np.linalg.lstsq(plane[rim], box.ravel()[rim])[0]
        box = np.nan_to_num(box - sky.reshape(box.shape))
        matrix = inverse_of(star[STRETCH])
        at = np.tensordot(matrix, offsets, 1) + (star[PLACE] - pixel + reach)[:, None, None]
        rests.append(scipy.ndimage.map_coordinates(box, at) * np.linalg.det(matrix) / star[FLUX])
        on_rim = np.mean(box.ravel()[rim] ** 2) if rim.any() else 0
        variance = max(on_rim, field.clutter.deviation**2 / 4)
        variance = variance / star[FLUX] ** 2 + (_PROFILE_ERROR * field.grid[0, 0]) ** 2
        weights.append(scipy.ndimage.map_coordinates(known * 1.0, at, order=0) / variance)
    return np.array(rests), np.array(weights).transpose(1, 2, 0)


def _mean(rests: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean over the stars, and its variance."""
    total = weights.sum(axis=-1) + 1e-30
    return np.einsum("nij,ijn->ij", rests, weights) / total, 1 / total


def _shrunk(values: Array, variance: Array) -> Array:
    return np.asarray(values * np.maximum(1 - _SIGNIFICANT**2 * variance / (values**2 + 1e-60), 0))


def _denoised(psf: Array, rests: Array, weights: Array, field: Field) -> Array:
    """The Moffat profile that best fits the stars' mean, and what that mean clearly adds to it."""
    rest, variance = _mean(rests, weights)
    mean, reach, inner = psf + rest, field.reach, field.clutter.reach
    core = np.pad(mean, max(inner - reach, 0))
    core = core[(slice(len(core) // 2 - inner, len(core) // 2 + inner + 1),) * 2]
    scale = np.linalg.norm(field.clutter.whitener @ core.ravel())

    def misfit(t: Array) -> Array:
        miss = t[0] * core.max() * moffat(inner, *t[1:]) - core
        return np.asarray(field.clutter.whitener @ miss.ravel() / scale)

    bounds = [0, 0.8, 1.8, -0.5, -0.4], [3, 3 * field.width + 1, 20, 0.5, 0.4]
    t = scipy.optimize.least_squares(misfit, [1, max(field.width, 1), 3, 0, 0], bounds=bounds).x
    smooth = t[0] * core.max() * moffat(reach, *t[1:])
    return np.asarray(smooth + _shrunk(mean - smooth, variance))


def _stretched(psf: Array, stretch: Array) -> Array:
    """The PSF stretched, clipped at zero, and scaled to a sum of 1."""
    offsets = np.indices(psf.shape).reshape(2, 1, -1) - len(psf) // 2
    values = np.maximum(sampled(scipy.ndimage.spline_filter(psf), offsets, stretch[None]), 0)
    return np.asarray(values.reshape(psf.shape) / values.sum())


def _misfit(field: Field, usable: Array, rests: Array, off: Array) -> float:
    """What the PSF leaves of the brighter stars' cores, together with how far the widths of the
    worst fifth are from its own."""
    psf, fluxes = field.grid[0, 0], field.stars[usable, FLUX]
    core = psf > psf.max() / 10
    squares = (rests[:, core] ** 2).mean(axis=1) - (field.clutter.deviation / fluxes) ** 2
    shape = max(np.median(squares[fluxes >= np.median(fluxes)]), 0) / np.mean(psf[core] ** 2)
    return float(np.sqrt(shape + np.quantile((off[:, :2] ** 2).mean(axis=1), 0.8)))
