"""noise.kind = "auto": the noise's spectrum, and its strength at each brightness."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config.tables import Table
from hqrestore.core.network import Weights
from hqrestore.inspect.noise import blocks, meter
from hqrestore.inspect.noise.compression import compression_in
from hqrestore.inspect.noise.level import estimate_sigma, variance_by_level
from hqrestore.inspect.noise.nulls import share_seen
from hqrestore.inspect.noise.photons import photon_line
from hqrestore.noise.photons import PhotonNoise
from hqrestore.noise.spectrum import Spectrum
from hqrestore.problem import Problem

_LEAST_SIDE = 48  # A smaller picture has too few separate blocks to tell noise from texture.
_BLOCKS, _FEWEST_BLOCKS = 3000, 40
_MOST_UNMEASURED = 0.02  # Of a block that may still be used.
_UNEVEN = 1.35  # Noise counts as even if it changes by less than this factor.
_MISLED, _EDGES = 1.3, 5  # Factors by which the two measurements may differ, either way.
_LEAST_STEP = 0.4  # Compression flattens calm areas, so true noise may show only so much.
_SURELY_UNEVEN = 2.0  # For a line through a signal's few calm stretches.
_LEAST_SEEN = 0.62  # Of its power, at the frequencies that a blur removes.


class Measured(NamedTuple):
    spectrum: Spectrum | None = None  # In the picture's units, where the curve is 1.
    curve: Table | None = None  # Pairs of a brightness and the noise's factor there.


@cache
def _weights() -> Weights:
    return Weights(__package__, "meter.npz")


def measure(problem: Problem) -> Measured:
    """Both parts are None for even white noise. A stack is measured slice by slice."""
    if problem.reach is None or (problem.is_blurred and not problem.is_picture):
        return Measured()
    if problem.data.ndim == 2:
        return Measured(None, _along_a_line(problem))
    if min(problem.data.shape[-2:]) < _LEAST_SIDE:
        return Measured()
    cut, known = problem.random_blocks(blocks.SIDE, _BLOCKS)
    if len(cut) != 3:  # Channels that are not RGB count as more grey blocks.
        cut = cut[np.arange(_BLOCKS) % len(cut), np.arange(_BLOCKS)][None]
    cut = cut[:, (known > 1 - _MOST_UNMEASURED) & np.ptp(cut, axis=(2, 3)).any(axis=0)]
    if cut.shape[1] < _FEWEST_BLOCKS:
        return Measured()
    found = blocks.described(cut, compression_in(cut))
    bands, factors = (
        np.exp(x[0]) for x in meter.reading(_weights(), *(x[None] for x in found[:2]))
    )
    each = found.hats @ factors
    typical = math.sqrt(np.mean(each**2))
    rows = found.unit * typical * bands.astype(float).reshape(2, -1)[: 1 + (len(cut) == 3)]
    spectrum = Spectrum(tuple(map(tuple, rows.tolist())))
    is_uneven = np.divide(*np.quantile(each, [0.98, 0.02])) > _UNEVEN
    # The calmest small blocks measure white noise more exactly, unless a fine texture misleads
    # them. They also show when the meter, whose blocks are larger, has seen nothing but edges.
    finest = estimate_sigma(problem)
    if spectrum.is_white and not is_uneven and finest < _MISLED * spectrum.deviation:
        return Measured()
    if rows[0, -2] * each.min() / typical > _EDGES * finest + rows[0].max() / _EDGES:
        return Measured()
    # A scene only adds to the steps between pixels. Small flat patches look like enlarged noise to
    # the meter, but most of their steps are far smaller than that noise would make them.
    if _calm_step(cut / (each / typical)[:, None, None]) < _LEAST_STEP * spectrum.step:
        return Measured()
    if problem.is_blurred and share_seen(problem, spectrum) < _LEAST_SEEN:
        return Measured()
    return Measured(spectrum, _table(found.knots, factors / typical) if is_uneven else None)


def _calm_step(cut: Array) -> float:
    """The deviation of the luminance's steps, from their smallest 70%, as if all were normal."""
    steps = np.sort(np.abs(np.diff(cut.sum(axis=0))), axis=None) / math.sqrt(len(cut))
    return float(steps[: 7 * len(steps) // 10].mean()) / 0.474


def _along_a_line(problem: Problem) -> Table | None:
    """A signal's curve, if its variance grows with its level as that of photons does."""
    _, levels, variances = variance_by_level(problem)
    if len(levels) < blocks.KNOTS:
        return None
    gain, intercept = photon_line(levels, variances, PhotonNoise())
    line = np.maximum(gain * levels + intercept, variances.min())
    half = len(levels) // 2
    grows = np.median(variances[half:]) > _SURELY_UNEVEN * np.median(variances[:half]) > 0
    if not grows or line[-1] < _SURELY_UNEVEN**2 * line[0]:
        return None
    return _table(levels, np.sqrt(line / line.mean()))


def _table(levels: Array, factors: Array) -> Table:
    """Rounded as it is saved."""
    decimals = 3 - math.floor(math.log10(np.ptp(levels) or 1))
    rounded = (float(f"{factor:.3g}") for factor in factors.clip(0.01, 100))
    return tuple(zip(levels.round(decimals).tolist(), rounded, strict=True))
