"""How strongly JPEG compression has marked a picture, whatever file it now comes in."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import cosine_matrix
from hqrestore.core.terms.coded import LUMA
from hqrestore.problem import Problem

_SIDE = 8  # Of JPEG's blocks.
_PLACES = 200
_ORDER = np.add.outer(np.arange(_SIDE), np.arange(_SIDE))
_MIDDLE = (_ORDER >= 2) & (_ORDER <= 5)  # Coefficients that uncompressed noise keeps from zero.
# The share of small coefficients in the best placed block: a little above what chance gives, and
# what a quality of 75 gives in a noisy photograph.
_SHARES = 0.53, 0.61


def compression_of(problem: Problem) -> float:
    """From 0 for none, to 1 where compression has wiped out much of the noise of flat areas."""
    return compression_in(problem.random_blocks(2 * _SIDE - 1, _PLACES)[0])


def compression_in(patches: Array) -> float:
    """The same from (channels, count, rows, columns), at least 15 pixels a side.

    Compression sets a block's small cosine coefficients to zero. So of the 64 ways to place a
    block, the one on its grid has more small coefficients than the others. Each place is judged
    alone, because the grid may have been shifted by a crop.
    """
    patches = patches[:, :_PLACES, : 2 * _SIDE - 1, : 2 * _SIDE - 1]
    luma = np.tensordot(LUMA, patches, 1) if len(patches) == len(LUMA) else patches[0]
    luma = luma[np.ptp(luma, axis=(1, 2)) > 0]
    if not len(luma):
        return 0.0
    blocks, cosines = sliding_window_view(luma, (_SIDE, _SIDE), (1, 2)), cosine_matrix(_SIDE)
    sizes = np.abs(cosines @ blocks @ cosines.T)[..., _MIDDLE].reshape(len(luma), _SIDE**2, -1)
    small = sizes < np.quantile(sizes, 0.25, axis=(1, 2), keepdims=True)
    return float(np.interp(small.mean(axis=2).max(axis=1).mean(), _SHARES, (0, 1)))
