"""Measuring the noise. `measure.py` is the way in."""
