"""The six steps for every input: open, inspect, decide, solve, check and write. See `run.py`."""

from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.summary import Result

__all__ = ["Monitor", "Result"]
