"""MRI: k-space, its sampling masks and coil maps. `scans.py` is the way in."""
