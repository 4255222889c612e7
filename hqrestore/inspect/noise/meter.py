"""A tiny network that reads the noise off a picture's blocks.

It weighs each block by how much it looks like pure noise, compares it with the blocks of like
brightness, and weighs it again. The noise is then the weighted mean of the blocks' own spectra,
with a learned correction for the scene that is left in them. It is written with operations that
NumPy and PyTorch share, so that training runs the same function.
"""

from typing import Any

import numpy as np

from hqrestore.core.network import Layer
from hqrestore.noise.spectrum import FREQUENCIES

_BANDS = 2 * len(FREQUENCIES)  # Of luminance, and then of chroma.
_WIDTH = 48


def reading(layer: Layer, features: Any, hats: Any, xp: Any = np) -> tuple[Any, Any]:
    """For a batch of `Description`s: the logarithms of the bands' amplitudes over the unit, and of
    the factors on those at the knots."""

    def dense(name: str, x: Any, channels: int = _WIDTH) -> Any:
        return layer(name, x[:, None], channels, 1)[:, 0]

    def pooled(name: str, hidden: Any) -> tuple[Any, Any]:
        """Weighted means at each knot, with the weight that it has, and over all blocks."""
        drawn = dense(f"{name}.tail", hidden, 18)
        values = xp.concatenate([features[..., :_BANDS], 4 * drawn[..., 1:]], -1)
        weights = xp.exp(6 * xp.tanh(drawn[..., :1]))
        weights = weights / weights.sum(1)[:, None]
        whole, shares = weights.mT @ values, (hats * weights).mT
        totals = shares.sum(-1)[..., None] + 1e-3
        means = (shares @ values + 1e-3 * whole) / totals
        return xp.concatenate([means - whole, xp.log(totals) / 3], -1), whole

    hidden = dense("own1.relu", dense("own0.relu", features))
    by_knot, whole = pooled("first", hidden)
    around = dense("around", hats @ by_knot) + dense("whole", whole)
    hidden = dense("again1.relu", dense("again0.relu", hidden + around))
    by_knot, whole = pooled("second", hidden)
    everything = xp.concatenate([by_knot.reshape(len(whole), 1, -1), whole], -1)
    hidden = dense("last1.relu", dense("last0.relu", everything, 96), 96)
    corrections = dense("last.tail", hidden, _BANDS + hats.shape[-1])[:, 0]
    levels = by_knot[..., 2:5].mean(-1)  # The middle bands of luminance.
    return whole[:, 0, :_BANDS] + corrections[:, :_BANDS], levels + corrections[:, _BANDS:]
