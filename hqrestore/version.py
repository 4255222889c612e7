"""The version, apart from the package's front page so that any floor can import it."""

__version__ = "0.1.0"
