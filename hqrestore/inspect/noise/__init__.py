"""Measuring the noise: its `level`, the line of `photons`, and its spectrum in `flat_areas`."""
