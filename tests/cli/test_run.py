import csv
import json
import signal
import subprocess
import sys

import imageio.v3 as iio
import numpy as np
import pytest

import hqrestore
from tests.support import ROOT, blocks, command, summary_of

CONFIG = """
[input]
path = "clean.png"
degrade = true
[blur]
psf = "gaussian"
sigma = 1.5
[noise]
sigma = 2
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    iio.imwrite(tmp_path / "clean.png", (255 * blocks()).astype(np.uint8))
    (tmp_path / "job.toml").write_text(CONFIG)
    return tmp_path / "job.toml"


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def read_log(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_run_writes_its_four_files(config):
    summary, folder = summary_of(config), config.parent
    endings = ["degraded.png", "log.csv", "png", "summary.json"]
    assert names(folder) == ["clean.png", *(f"clean.restored.{e}" for e in endings), "job.toml"]
    assert json.loads((folder / "clean.restored.summary.json").read_text()) == summary
    clean, restored = (iio.imread(folder / name) for name in ("clean.png", "clean.restored.png"))
    error = np.mean((clean.astype(float) - restored) ** 2)
    assert restored.dtype == np.uint8
    assert summary["psnr"] == pytest.approx(10 * np.log10(255**2 / error), abs=0.3)
    assert summary["isnr"] > 3
    assert summary["converged"]
    log = read_log(folder / "clean.restored.log.csv")
    columns = (
        "stage iteration objective gradient_norm step_norm cg_iterations step_size seconds psnr"
    )
    assert list(log[0]) == columns.split()
    assert int(log[-1]["iteration"]) == summary["iterations"]
    assert float(log[-1]["psnr"]) == pytest.approx(summary["psnr"])


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["prior.potential=huber", "prior.operator=hessian"],
        ["prior.potential=lp", "prior.p=1"],
        ["prior.potential=cauchy"],
        ["prior.operator=dct"],
        ["noise.kind=salt-pepper", "noise.fraction=0.3"],
        ["noise.kind=random-impulse", "noise.fraction=0.2"],
        ["noise.kind=poisson", "noise.gain=2"],
        ["blur.psf=none", "sampling.pattern=radial", "sampling.lines=20"],
    ],
    ids=" ".join,
)
def test_a_summary_repeats_its_run_exactly(config, settings):
    first = summary_of(config, "output.path=first.npy", *settings)
    assert first["config"]["prior"][0]["beta"] == first["beta"]
    summary_of("first.summary.json", "output.path=second.npy")
    assert np.array_equal(np.load("first.npy"), np.load("second.npy"))


def test_continuation_puts_its_stages_in_the_log(config):
    schedule = "continuation.prior_alpha=[1e-2, 1e-3, 1e-4]", "continuation.iterations=[2, 3, 4]"
    summary = summary_of(config, "prior.beta=0.01", *schedule)
    stages = [row["stage"] for row in read_log(config.parent / "clean.restored.log.csv")]
    assert stages == list("111222233333")
    assert (summary["alpha"], summary["iterations"]) == (1e-4, 9)


def test_quiet_is_silent_but_for_warnings(config):
    assert command("run", config, "--quiet").output == ""
    outcome = command("run", config, "--quiet", "--set", "solver.max_iterations=1")
    assert outcome.exit_code == 0
    assert outcome.stderr.startswith("warning: not converged")


def test_a_dry_run_writes_nothing(config):
    outcome = command("run", config, "--dry-run")
    assert outcome.exit_code == 0
    assert "clean.restored.png" in outcome.stderr
    assert names(config.parent) == ["clean.png", "job.toml"]


MRI = ["blur.psf=none", "sampling.pattern=file"]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (["input.path=absent.png"], "absent.png"),
        (["input.path=job.toml"], "job.toml"),
        (["prior.betta=1"], "beta"),
        (["prior.beta=[1, 2]"], "prior.beta"),
        (["prior.potential=lp", "prior.p=2.5"], "prior.p"),
        (["prior.potential=cauchy", "solver.form=newton"], "multiplicative"),
        (["output.path=clean.png"], "overwrite"),
        (["output.path=out.xyz"], "out.xyz"),
        (["input.mask=small.npy"], "input.mask"),
        (["input.mask=empty.npy"], "empty"),
        (["input.reference=small.npy"], "input.reference"),
        (["solver.start=small.npy"], "solver.start"),
        (["blur.psf=file", "blur.path=empty.npy"], "empty.npy"),
        (["blur.psf=matrix", "blur.path=small.npy"], "blur.path"),
        ([*MRI, "sampling.path=small.npy"], "shape"),
        ([*MRI, "sampling.path=empty.npy"], "empty"),
        (
            ["blur.psf=none", "input.degrade=false", "sampling.image=auto", "input.path=cut.cfl"],
            "cut",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(config, settings, named):
    np.save("small.npy", np.ones((5, 5)))
    np.save("empty.npy", np.zeros((48, 56)))
    (config.parent / "cut.hdr").write_text("# Dimensions\n8 8\n")
    (config.parent / "cut.cfl").write_bytes(bytes(100))
    before = {path: path.read_bytes() for path in config.parent.iterdir()}
    outcome = command("run", config, *(f"--set={setting}" for setting in settings))
    assert outcome.exit_code == 2
    assert named in outcome.stderr.partition("error: ")[2]
    assert {path: path.read_bytes() for path in config.parent.iterdir()} == before


def test_a_missing_config_is_a_usage_error():
    outcome = command("run")
    assert (outcome.exit_code, "Missing argument" in outcome.stderr) == (2, True)


def test_help_and_version_import_no_numerical_library():
    for flag, shown in ("--help", "run"), ("--version", hqrestore.__version__):
        arguments = [sys.executable, "-X", "importtime", "-m", "hqrestore", flag]
        done = subprocess.run(arguments, capture_output=True, text=True, check=True)
        assert shown in done.stdout
        assert "typer" in done.stderr
        assert not any(name in done.stderr for name in ("numpy", "scipy", "numba", "matplotlib"))


# Signals the process at its fifth iteration, so that the test does not depend on timing.
INTERRUPTING = """
import os, sys
from hqrestore.cli import display, main
number = int(sys.argv.pop())
display.Display.iteration = lambda _, record: record.iteration == 5 and os.kill(os.getpid(), number)
main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_keeps_its_iterate_and_can_go_on(config, number):
    whole = summary_of(config, "prior.beta=0.01")
    earlier = (config.parent / "clean.restored.png").read_bytes()
    arguments = [sys.executable, "-c", INTERRUPTING, "run", config, "--set=prior.beta=0.01"]
    done = subprocess.run([*arguments, str(int(number))], capture_output=True, text=True)
    assert done.returncode == 130
    assert "solver.start=clean.restored.partial.npy" in done.stderr
    assert "compiling" not in done.stderr  # The first run left its kernels on disk.
    assert (config.parent / "clean.restored.png").read_bytes() == earlier
    log = read_log(config.parent / "clean.restored.partial.log.csv")
    assert log[-1]["iteration"] == "5"
    resumed = summary_of(config, "prior.beta=0.01", "solver.start=clean.restored.partial.npy")
    first = read_log(config.parent / "clean.restored.log.csv")[0]
    assert float(first["psnr"]) == pytest.approx(float(log[-1]["psnr"]))
    assert resumed["psnr"] == pytest.approx(whole["psnr"], abs=0.05)


def test_a_setting_that_has_no_effect_is_pointed_out_even_when_quiet(tmp_path):
    settings = "--set=blur.path=kernel.npy", f"--set=output.path={tmp_path}/x.png"
    outcome = command("run", ROOT / "configs/real_photo.toml", "--quiet", "--dry-run", *settings)
    assert "warning: blur.path is ignored" in outcome.stderr
