"""The one way for every input: open, size, degrade, tune, solve by tiles, write. See `run.py`."""

from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.summary import Result

__all__ = ["Monitor", "Result"]
