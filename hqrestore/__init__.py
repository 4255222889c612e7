"""Edge-preserving restoration by half-quadratic minimisation."""

__version__ = "0.1.0"
