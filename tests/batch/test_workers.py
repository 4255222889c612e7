"""Other processes give the same pixels as one, even when some of them die."""

import os
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from hqrestore.batch.jobs import open_workers
from hqrestore.cli.display import Display
from hqrestore.errors import RunError
from hqrestore.pipeline import Monitor
from tests.support import ROOT, blocks, command

CONFIG = """
input.path = "*.npy"
blur = {psf = "gaussian", sigma = 1}
prior = {beta = 0.003, alpha = 1e-3}
batch.memory = "800kB"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Eight files that fit in the budget, and one that is solved in tiles."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setenv("HQRESTORE_THREADS", "2")
    Path("job.toml").write_text(CONFIG)
    for seed, shape in enumerate([(40, 50)] * 8 + [(170, 190)]):
        noise = np.random.default_rng(seed).normal(0, 0.01, shape)
        np.save(f"{seed}.npy", (blocks(shape, seed) + noise).astype("f4"))


def results(name, *arguments):
    outcome = command("run", "job.toml", f"--set=output.path={name}/", *arguments)
    assert outcome.exit_code == 0, outcome.stderr
    assert "8.npy: solving in" in outcome.stderr
    files = sorted(Path(name).glob("*.npy"))
    assert len(files) == 9
    return [path.read_bytes() for path in files]


def test_jobs_give_the_same_pixels():
    assert results("two", "--jobs=2") == results("one")


def threads_unless_fatal(item, monitor):
    if item == "fatal":
        os._exit(1)
    monitor.notice(item)
    return os.environ["HQRESTORE_THREADS"]


def test_jobs_share_the_cores_and_outlive_an_item_that_kills_them():
    heard, monitor = [], Monitor()
    monitor.notice = heard.append
    with open_workers(2, None) as workers:
        threads = str(2 // workers.slots(monitor))
        answers = dict(workers.map(threads_unless_fatal, ["fatal", "a", "b"], monitor))
    assert isinstance(answers.pop(0), RunError)
    assert (answers, heard) == ({1: threads, 2: threads}, ["a", "b"])
    assert os.environ["HQRESTORE_THREADS"] == "2"


def test_a_cluster_gives_the_same_pixels_though_a_worker_is_killed(monkeypatch):
    expected, killed = results("one"), {}
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert results("calm", f"--scheduler={cluster.scheduler_address}") == expected

        def kill_a_worker(display, unit, done, total):
            """The busiest, once some tiles are back and others are not."""
            if unit == "tiles" and 0 < done < total and not killed:
                tasks = client.processing()
                nanny = max(cluster.workers.values(), key=lambda n: len(tasks[n.worker_address]))
                killed[unit] = nanny.pid
                os.kill(nanny.pid, 9)

        monkeypatch.setattr(Display, "progress", kill_a_worker)
        assert results("stormy", f"--scheduler={cluster.scheduler_address}") == expected
    assert "tiles" in killed


@pytest.mark.parametrize("arguments", [["--scheduler="], ["--scheduler=nonsense://127.0.0.1:1"]])
def test_a_bad_scheduler_exits_2(arguments):
    outcome = command("run", "job.toml", *arguments)
    assert outcome.exit_code == 2
    assert "--scheduler" in outcome.stderr
