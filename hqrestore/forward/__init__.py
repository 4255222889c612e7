"""How the data were formed: point-spread functions, k-space masks and coil maps."""
