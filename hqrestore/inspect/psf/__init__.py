"""Finding the PSF of each channel. `sources.py` is the way in."""
