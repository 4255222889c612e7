"""Stars, apart from what lies behind them.

A `field` of stars is fitted against the `clutter` of noise and nebulae. `psf` averages the
brightest, and `apart` takes them all out of a problem, so that the rest is a smooth scene.
"""
