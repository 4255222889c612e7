"""Many files, and other processes to run them. `jobs.py` is the way in. See docs/batches.md."""

from contextlib import AbstractContextManager, nullcontext

from hqrestore.batch.inputs import Input, find_inputs, is_batch
from hqrestore.batch.jobs import Outcome, dry_run, run_batch, run_one
from hqrestore.errors import InputError
from hqrestore.pipeline.workers import Workers

__all__ = [
    "Input",
    "Outcome",
    "dry_run",
    "find_inputs",
    "is_batch",
    "open_workers",
    "run_batch",
    "run_one",
]


def open_workers(jobs: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        if jobs > 1:
            raise InputError("--jobs and --scheduler both say where to run: keep one")
        from hqrestore.batch.cluster import Cluster

        return Cluster(scheduler)
    if jobs > 1:
        from hqrestore.batch.processes import Processes

        return Processes(jobs)
    return nullcontext(Workers())
