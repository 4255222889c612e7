"""Machines on a bad day: caches, consoles, quotas and memory."""

import ctypes
import io
import os
import struct
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from hqrestore.cli.common import tolerate_any_console
from hqrestore.core.kernels import groups, threads
from hqrestore.files import limits
from hqrestore.files.raw import scratch_array
from hqrestore.pipeline.tiles.machine import usable_memory
from tests.support import ROOT

KERNEL = """
from hqrestore.core.kernels.compiler import kernel

@kernel
def double(x):
    return 2 * x
"""
FAULTS = """
import importlib, pathlib, resource, signal
import small

def load():
    assert importlib.reload(small).double(21) == 42
    return sum(small.double.stats.cache_hits.values())

load()
for pattern in "*.nbi", "*.nbc":
    next(pathlib.Path("cache").rglob(pattern)).write_bytes(b"")
    assert (load(), load()) == (0, 1)  # Compiled again, and the cache is mended.
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))  # As on a full disk.
assert small.double(0.25) == 0.5
"""
RESTORE = """
import sys, numpy as np, hqrestore
data = np.random.default_rng(0).random((12, 12))
settings = {"solver": {"max_iterations": 2}}
result = hqrestore.restore(data, np.ones((3, 3)) / 9, beta=0.1, alpha=0.1, settings=settings)
np.save(sys.argv[1], result.image)
"""


def python(folder, *arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    subprocess.run([sys.executable, "-c", *arguments], cwd=folder, env=environment, check=True)


def test_a_damaged_or_full_cache_costs_only_a_compilation(tmp_path):
    (tmp_path / "small.py").write_text(KERNEL)
    python(tmp_path, FAULTS, NUMBA_CACHE_DIR=str(tmp_path / "cache"))


def test_kernels_give_the_same_without_the_compiler(tmp_path):
    python(tmp_path, RESTORE, "plain.npy", NUMBA_DISABLE_JIT="1")
    python(tmp_path, RESTORE, "compiled.npy")
    plain, compiled = (np.load(tmp_path / name) for name in ("plain.npy", "compiled.npy"))
    np.testing.assert_allclose(plain, compiled, atol=1e-5)


def test_greek_is_spelt_out_where_it_cannot_be_printed(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    tolerate_any_console()
    print("φ, β − 1 µm ∞", end="", flush=True)
    assert console.buffer.getvalue().decode("cp1252") == "phi, beta - 1 µm \\u221e"


@pytest.mark.parametrize(
    "files",
    [
        {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000", "job/memory.max": "800"},
        {
            "cpu,cpuacct/job/cpu.cfs_quota_us": "250000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "memory/old/memory.limit_in_bytes": "800",
        },
    ],
)
def test_a_control_groups_limits_hold(tmp_path, monkeypatch, files):
    for name, text in (
        files | {"own": "0::/job/step\n4:memory:/old\n3:cpu,cpuacct:/job\n"}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(groups, "ROOT", tmp_path)
    monkeypatch.setattr(groups, "MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("HQRESTORE_THREADS", raising=False)
    assert (threads.available_cores(), usable_memory()) == (3, 600)


def test_windows_is_asked_for_its_memory(monkeypatch):
    def status(buffer):  # MEMORYSTATUSEX: dwLength, dwMemoryLoad, ullTotalPhys, ullAvailPhys.
        assert struct.unpack_from("<I", buffer) == (len(buffer),) == (64,)
        struct.pack_into("<IQQ", buffer, 4, 50, 2**36, 2**35)

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(limits, "sys", SimpleNamespace(platform="win32"))
    assert limits.physical_memory() == 2**36


def test_a_result_larger_than_memory_can_be_mapped(tmp_path):
    shape = (4 * limits.physical_memory() // 2**20, 2**20)  # The file is sparse.
    with scratch_array(tmp_path / "a.tif", shape, np.dtype("u1")) as array:
        array[np.s_[5:6, 0:2]] = np.array([[7, 8]], "u1")
        assert array.mapped()[5, :3].tolist() == [7, 8, 0]
