import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from hqrestore.cli import app
from hqrestore.config import ignored_keys, load_config

JOBS = ["deblur", "denoise", "impulse", "mri"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    return CliRunner().invoke(app, list(words))


def square(name="square.npy"):
    image = np.pad(np.full((16, 16), 0.5), 8) + np.random.default_rng(0).normal(0.2, 0.02, (32, 32))
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.save(name, image)
    return image


def follow(done):
    """Run the command that `init` advised, and give its summary."""
    assert done.exit_code == 0, done.output
    words = shlex.split(done.stderr.rpartition("run: hqrestore ")[2])
    assert not ignored_keys(load_config(words[-1]))
    ran = command(*words, "--json")
    assert ran.exit_code == 0, ran.output
    return json.loads(ran.stdout)


@pytest.mark.parametrize("job", JOBS)
def test_without_input_the_example_runs_and_is_improved(job):
    summary = follow(command("init", "--job", job, "--output", "new folder/it's.toml"))
    assert summary["isnr"] > 3
    assert Path("new folder/out/example.restored.report.png").is_file()


@pytest.mark.parametrize("job", JOBS)
def test_an_input_is_degraded_only_to_simulate_mri(job):
    square()
    assert command("init", "square.npy", "--job", job).exit_code == 0
    assert load_config("hqrestore.toml").input.degrade == (job == "mri")
    assert command("run", "hqrestore.toml", "--set", "output.report=false").exit_code == 0
    assert np.load("out/square.restored.npy").shape == (32, 32)


@pytest.mark.parametrize("slices", [(), (2, 1)])
def test_complex_values_are_taken_for_kspace(slices):
    image = square()
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))
    np.save("scan.npy", np.broadcast_to(kspace, (*slices, 32, 32)))
    summary = follow(command("init", "scan.npy"))
    assert np.abs(np.load(summary["output"]) - image).mean() < 0.03
    refused = command("init", "scan.npy", "--job", "denoise", "--output", "-")
    assert (refused.exit_code, refused.stdout) == (2, "")


@pytest.mark.parametrize("name", ['a "b" #c.npy', "a\\b.npy", "~/[1]*.npy", "細胞🔬\x7f{x}.npy"])
@pytest.mark.parametrize("config", ["here.toml", "down/below/c.toml", "link/c.toml"])
def test_the_path_leads_from_the_config_to_the_input(name, config):
    square(name)
    Path("far/away").mkdir(parents=True)
    Path("link").symlink_to("far/away")
    assert command("init", name, "--output", config).exit_code == 0
    assert load_config(config).input.paths[0].samefile(name)


def test_printing_gives_the_same_config_and_writes_nothing():
    square("in/a.npy")
    printed = command("init", "in/*.npy", "--output", "-").stdout
    assert list(Path().iterdir()) == [Path("in")]
    command("init", "in/*.npy")
    assert Path("hqrestore.toml").read_text() == printed
    assert 'path = "in/*.npy"' in printed


def test_nothing_is_overwritten():
    Path("hqrestore.toml").write_text("mine")
    Path("dangling.toml").symlink_to("nowhere")
    for name in ("hqrestore.toml", "dangling.toml"):
        refused = command("init", "--output", name)
        assert refused.exit_code == 2
        assert "already exists" in refused.stderr
    assert len(list(Path().iterdir())) == 2

    Path("example.png").write_text("mine")
    for name in ("a.toml", "b.toml"):
        command("init", "--output", name)
        assert load_config(name).input.paths[0].name == "example-2.png"
    assert Path("hqrestore.toml").read_text() == Path("example.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.png"], "no such file"),
        (["absent.cfl"], "no such file"),
        (["*.png"], "matches no file"),
        (["two\nlines.npy"], "rename it"),
        (["--output", "c.json"], ".toml"),
        (["--output", "two\nlines.npy/c.toml"], "cannot be written"),
    ],
)
def test_mistakes_are_refused_and_leave_nothing(words, cause):
    square("two\nlines.npy")
    refused = command("init", *words)
    assert refused.exit_code == 2
    assert cause in refused.stderr
    assert len(list(Path().iterdir())) == 1
