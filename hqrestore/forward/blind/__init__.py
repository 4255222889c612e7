"""Blind deconvolution: finding a picture's PSF from the picture itself.

`estimate` is the way in, and gives the verdict. `pyramid` reads the picture at several scales, and
`search` carries a few candidate PSFs from the coarsest to the finest. A candidate is improved by
turns in `cartoon` and `fitting`, or is one of the formulas in `models`. `score` compares them.
"""

from hqrestore.forward.blind.estimate import Estimate, estimate_psf

__all__ = ["Estimate", "estimate_psf"]
