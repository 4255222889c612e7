"""What users stored with a release still opens, and gives the same picture.

The files in `stored/format_1` were written by commit ec2a062, those in `stored/release_2` by
8697e3e, and those in `stored/release_3` by 582a29e. They must never be made again. Only their paths
were edited, so that they can move.
"""

import hashlib
import json
import shutil
import sys
import tomllib

import imageio.v3 as iio
import numpy as np
import pytest
from tifffile import imread

from tests.support import ROOT, command, summary_of

STORED = ROOT / "tests/stored/format_1"
JOBS = sorted(STORED.parent.glob("*/*.toml"))


def fixes_beta(job):
    return "beta" in tomllib.loads(job.read_text()).get("prior", {})


def assert_same_picture(ours, stored):
    """To a quarter of a grey level in 255, which is about what the stopping rule leaves open."""
    assert ours.shape == stored.shape
    assert np.sqrt(np.mean(np.abs(ours - stored) ** 2)) < 1e-3 * np.ptp(np.abs(stored))


@pytest.mark.parametrize(
    "config",
    [job.with_suffix(".summary.json") for job in JOBS] + [*filter(fixes_beta, JOBS)],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_a_summary_or_a_config_with_a_fixed_beta_repeats_its_run(config, tmp_path):
    folder, job = config.parent, config.name.split(".")[0]
    # In float32, where this job's stages end depends on the libraries' rounding.
    exact = ["solver.precision=float64"] if job == "robust" else []
    if job == "points":  # Its search may improve, so the objective is checked with the stored PSF.
        exact = ["blur.psf=file", f"blur.path={folder}/points.psf.tif"]
    summary = summary_of(config, f"output.path={tmp_path}/again.npy", *exact)
    stored = json.loads((folder / f"{job}.summary.json").read_text())
    assert_same_picture(np.load(tmp_path / "again.npy"), np.load(folder / f"{job}.npy"))
    assert stored.keys() <= summary.keys()
    assert summary["beta"] == stored["beta"]
    # Overlaps count in the objective, and may be laid out better.
    if "tiles" not in stored:
        assert summary["objective"] == pytest.approx(stored["objective"], rel=2e-3)


def test_a_summary_whose_points_are_sought_again_keeps_its_beta_and_its_light(tmp_path):
    folder = STORED.parent / "release_2"
    summary = summary_of(folder / "points.summary.json", f"output.path={tmp_path}/again.npy")
    assert summary["beta"] == json.loads((folder / "points.summary.json").read_text())["beta"]
    assert "star_width" not in summary["config"]["prior"][0]
    counts = imread(folder / "inputs/stars.tif").sum()
    assert np.load(tmp_path / "again.npy").sum() == pytest.approx(counts, rel=0.01)


def test_a_partial_result_is_finished(tmp_path):
    start = f"solver.start={STORED}/interrupted/colour.partial.npy"
    for config in "colour.toml", "interrupted/colour.partial.summary.json":
        summary_of(STORED / config, start, f"output.path={tmp_path}/again.npy")
        assert_same_picture(np.load(tmp_path / "again.npy"), np.load(STORED / "colour.npy"))
    stored = (STORED / "interrupted/colour.partial.log.csv").read_text().splitlines()
    ours = (tmp_path / "again.log.csv").read_text().splitlines()
    assert ours[0] == stored[0]
    assert float(ours[1].split(",")[2]) < float(stored[1].split(",")[2])


@pytest.fixture
def later_version(monkeypatch):
    for module in list(sys.modules.values()):
        if module.__name__.startswith("hqrestore") and "__version__" in vars(module):
            monkeypatch.setattr(module, "__version__", "7.0.0")


def moved_batch(stored, summary, inputs, tmp_path):
    """A copy of a release's folder, and the summary of the one finished file in it.

    A fingerprint covers absolute paths, so it is worked out again just as the releases did.
    """
    folder = shutil.copytree(stored, tmp_path.resolve() / "moved", copy_function=shutil.copy)
    path = folder / summary
    finished, settings = (
        json.loads(file.read_text().replace("{folder}", folder.as_posix()))
        for file in (path, path.with_name("hashed_settings.json"))
    )
    read = [(folder / "inputs" / name).read_bytes() for name in inputs]
    stamps = [hashlib.sha256(content).hexdigest() for content in read]
    hashed = json.dumps([finished["version"], settings, stamps], sort_keys=True)
    finished["fingerprint"] = hashlib.sha256(hashed.encode()).hexdigest()
    path.write_text(json.dumps(finished))
    return folder, finished


@pytest.mark.usefixtures("later_version")
def test_a_half_finished_batch_is_resumed_with_its_beta(tmp_path):
    inputs = "grey.png", "psf.npy"
    folder, finished = moved_batch(STORED, "batch/grey.summary.json", inputs, tmp_path)
    batch = folder / "batch"
    outcome = command("run", batch / "batch.toml", "--resume")
    assert "1 skipped, 1 converged" in outcome.stderr
    added = json.loads((batch / "clipped.summary.json").read_text())
    assert (added["beta"], added["version"]) == (finished["beta"], "7.0.0")
    assert_same_picture(
        *(iio.imread(batch / name) / 255 for name in ("clipped.png", "expected.png"))
    )


@pytest.mark.usefixtures("later_version")
@pytest.mark.parametrize(("verb", "name"), [("denoise", "grey"), ("deblur", "shaken")])
def test_a_batch_without_a_config_is_resumed(verb, name, tmp_path):
    summary, stored = f"{verb}/{name}.restored.summary.json", STORED.with_name("release_2")
    folder, _ = moved_batch(stored, summary, [f"{name}.png"], tmp_path)
    files = folder / f"inputs/{name}.png", folder / "inputs/sharp.png"
    assert "1 skipped, 1 " in command(verb, *files, "-o", folder / verb, "--resume").stderr
