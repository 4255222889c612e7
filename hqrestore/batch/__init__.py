"""Many files, pictures larger than memory, and other processes to run them. See docs/batches.md.

`jobs.py` is the way in. It takes the files from `inputs.py`, asks `memory.py` whether each fits,
and hands it to the pipeline or to `tiled.py`.
"""

from hqrestore.batch.inputs import find_inputs, is_batch
from hqrestore.batch.jobs import Outcome, dry_run, run_batch, run_one
from hqrestore.batch.workers import Workers, open_workers

__all__ = [
    "Outcome",
    "Workers",
    "dry_run",
    "find_inputs",
    "is_batch",
    "open_workers",
    "run_batch",
    "run_one",
]
