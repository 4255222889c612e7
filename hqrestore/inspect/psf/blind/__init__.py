"""Blind deconvolution: finding a picture's PSF from the picture itself.

`estimate` is the way in. `pyramid` reads the picture as several `level`s, and `search` carries a
few candidate PSFs from the coarsest to the finest. A candidate is improved by turns in `cartoon`
and `fitting`, or is one of the formulas in `models`, or comes from the `trails` of lights or from
phase `retrieval`. `judge` ranks them by their `score` and the `spectrum`, and `verdict` says how
far to trust the best.
"""

from hqrestore.inspect.psf.blind.estimate import estimate_psf
from hqrestore.inspect.psf.blind.verdict import Estimate

__all__ = ["Estimate", "estimate_psf"]
