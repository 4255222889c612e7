"""How the data were taken: point-spread functions, noise, k-space masks and coil maps."""
