"""Blind deconvolution: finding a picture's PSF from the picture itself.

`estimate` is the way in. `pyramid` reads the picture as several `level`s, and `search` carries PSFs
from the coarsest to the finest with a learned `step`. `judge` ranks them, mostly by the `spectrum`.
`finish` thins the best by `fitting` it to a `cartoon`, or finds it among the formulas in `models`.
In a `trial` against a disk and a streak, the finishing network predicts which gains most.
`regions` repeats the step across the frame, and `curvature` tells whether the light was blurred.
"""

from hqrestore.inspect.psf.blind.estimate import Estimate, estimate_psf, is_in_light
from hqrestore.inspect.psf.blind.trial import Screen

__all__ = ["Estimate", "Screen", "estimate_psf", "is_in_light"]
