"""How strong the bands along a picture's rows and columns are."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.noise.bands import PARTS, steps_by_part
from hqrestore.problem import Problem

_LEAST_SIDE, _MOST_LINES, _MOST_SLICES = 48, 768, 6
# The share of a step's variance that all parts of a line must have in common. A scene's own lines
# are sparse, or end somewhere, or lie a little askew.
_LEAST_SHARED = 0.4
# Steps between random offsets alternate, and are correlated by −0.5. A scene's stripes have slopes.
_MOST_CORRELATION = 0.2
_SURE = 4.5  # Times the covariance that chance gives.
# Of the contrast. Fainter bands cannot be seen, and stronger stripes are the picture.
_LEAST_SHARE, _MOST_SHARE = 0.003, 0.15


def band_deviations(problem: Problem) -> tuple[float, float] | None:
    """Of the rows' offsets and of the columns', if either show."""
    if problem.reach is None or problem.data.ndim < 3 or min(problem.data.shape[-2:]) < _LEAST_SIDE:
        return None
    data, known = (x.reshape(-1, *x.shape[-2:]) for x in (problem.data, problem.measured))
    data, known = (x[:: -(-len(x) // _MOST_SLICES)] for x in (data, known))
    found = _deviation(data, known), _deviation(data.mT, known.mT)
    rows, columns = (
        each * (_LEAST_SHARE < each / problem.contrast < _MOST_SHARE) for each in found
    )
    return (float(f"{rows:.3g}"), float(f"{columns:.3g}")) if rows or columns else None


def _deviation(lines: Array, known: Array) -> float:
    first = max(lines.shape[1] - _MOST_LINES, 0) // 2
    some = np.s_[:, first : first + _MOST_LINES, :: lines.shape[2] // 1000 + 1]
    parts = steps_by_part(lines[some], known[some], PARTS)
    parts = parts[np.isfinite(parts).mean(axis=(1, 2)) > 0.5].reshape(-1, parts[0].size)
    parts = parts[:, np.isfinite(parts).all(axis=0)]
    if len(parts) < 4 or parts.shape[1] < _LEAST_SIDE - 1:
        return 0.0
    half, steps = len(parts) // 2, np.median(parts, axis=0)
    pairs = [_covariance(parts[k], parts[k + half]) for k in range(half)]
    variance = _covariance(steps, steps)
    chance = np.mean([_covariance(part, part) for part in parts]) / np.sqrt(parts.shape[1])
    is_shared = min(pairs) > _LEAST_SHARED * variance > 0 and np.mean(pairs) > _SURE * chance
    if not is_shared or _covariance(steps[1:], steps[:-1]) > _MOST_CORRELATION * variance:
        return 0.0
    return float(np.sqrt(np.median(pairs) / 2))


def _covariance(first: Array, second: Array) -> float:
    """From the median deviations of the sum and the difference, so a few edges have no say."""
    both = np.stack([first + second, first - second])
    plus, minus = np.median(np.abs(both - np.median(both, axis=1, keepdims=True)), axis=1) / 0.6745
    return float(plus**2 - minus**2) / 4
