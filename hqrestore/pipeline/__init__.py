"""One input from its file to its outputs: load, degrade, tune, solve, write. See `run.py`."""

from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.run import Result, dry_run, restore_scene, run_file
from hqrestore.pipeline.scene import Scene

__all__ = ["Monitor", "Result", "Scene", "dry_run", "restore_scene", "run_file"]
