"""How the colours vary. A photograph's chroma varies far less than its luminance, so priors see
the channels through a matrix that magnifies chroma, and so smooth chroma more strongly."""

import numpy as np

from hqrestore.config.tables import Table
from hqrestore.problem import Problem

_CELL = 8  # Differences are taken between the means of cells this wide, which hold little noise.
_LEAST_CELLS = 12  # Across a picture. A small one gets smaller cells.
_PLACES = 2048
_EDGE_QUANTILES = 0.7, 0.97  # Smaller differences are mostly noise. Larger ones count no more.
# An axis of colour is magnified by this power of how much less the picture varies along it.
_POWER, _MOST_GAIN = 0.6, 5.0
_LEAST_GAIN = 1.2  # Less would not repay the work of mixing.


def colour_mixing(problem: Problem) -> Table | None:
    """The matrix for an RGB picture, or None if its channels vary independently.

    Its axes are the principal axes of the colour differences across the picture's edges. The first
    is luminance in most photographs, but follows the tint of a stained or a sepia one.
    """
    shape = problem.data.shape
    if not problem.is_picture or shape[0] != 3 or min(shape[1:]) < _LEAST_CELLS:
        return None
    cell = min(min(shape[1:]) // _LEAST_CELLS, _CELL)
    blocks = problem.random_blocks(2 * cell, _PLACES)[0]
    means = blocks.reshape(3, -1, 2, cell, 2, cell).mean(axis=(3, 5), dtype=float)
    steps = np.concatenate([np.diff(means, axis=axis).reshape(3, -1) for axis in (2, 3)], axis=1)
    sizes = np.linalg.norm(steps, axis=0)
    if not sizes.any():
        return None
    least, most = np.quantile(sizes[sizes > 0], _EDGE_QUANTILES)
    edges = (steps / np.maximum(sizes, most))[:, sizes >= least]
    variances, axes = np.linalg.eigh(edges @ edges.T)
    spreads = np.sqrt(np.maximum(variances / variances[-1], 1e-12))
    gains = np.minimum(spreads**-_POWER, _MOST_GAIN)
    if gains.max() < _LEAST_GAIN:
        return None
    matrix = (axes * gains) @ axes.T
    return tuple(map(tuple, np.round((matrix + matrix.T) / 2, 2).tolist()))
