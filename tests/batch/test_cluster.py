"""One item that kills a Dask worker takes no other with it."""

import os
import time

import pytest

from hqrestore.batch.jobs import open_workers
from hqrestore.errors import RunError
from hqrestore.pipeline import Monitor


def test_the_item_that_kills_a_worker_fails_alone():
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")

    def work(item, monitor):
        time.sleep(0.2 if item == 1 else 0.5)  # So that the others are running when it strikes.
        return os._exit(9) if item == 1 else item

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # A LocalCluster gives up a worker that is down, even for a restart, once the timeout is over.
    settings = {"scheduler.allowed-failures": 0, "deploy.lost-worker-timeout": "1h"}
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster,
        open_workers(1, cluster.scheduler_address) as workers,
    ):
        answers = dict(workers.map(work, range(3), Monitor()))
    assert (answers[0], type(answers[1]), answers[2]) == (0, RunError, 2)
