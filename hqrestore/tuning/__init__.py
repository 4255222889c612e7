"""Choosing what the user left open, from the data alone."""
