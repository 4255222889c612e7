"""Figures, from plain arrays and records. Its modules import matplotlib, which is slow."""
