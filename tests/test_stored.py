"""What users stored with a release still opens, and gives the same picture.

The files in `stored/format_1` were written by commit ec2a062, and must never be made again. Only
their paths were edited, so that the folder can move.
"""

import hashlib
import json
import shutil
import tomllib

import imageio.v3 as iio
import numpy as np
import pytest

from tests.support import ROOT, command, summary_of

STORED = ROOT / "tests/stored/format_1"
JOBS = sorted(path.stem for path in STORED.glob("*.toml"))


def fixes_beta(job):
    return "beta" in tomllib.loads((STORED / f"{job}.toml").read_text()).get("prior", {})


def assert_same_picture(ours, stored):
    """To a quarter of a grey level in 255, which is about what the stopping rule leaves open."""
    assert ours.shape == stored.shape
    assert np.sqrt(np.mean(np.abs(ours - stored) ** 2)) < 1e-3 * np.ptp(np.abs(stored))


@pytest.mark.parametrize(
    "name",
    [f"{job}.summary.json" for job in JOBS] + [f"{job}.toml" for job in JOBS if fixes_beta(job)],
)
def test_a_summary_or_a_config_with_a_fixed_beta_repeats_its_run(name, tmp_path):
    job = name.split(".")[0]
    # In float32, where this job's stages end depends on the libraries' rounding.
    exact = ["solver.precision=float64"] if job == "robust" else []
    summary = summary_of(STORED / name, f"output.path={tmp_path}/again.npy", *exact)
    stored = json.loads((STORED / f"{job}.summary.json").read_text())
    assert_same_picture(np.load(tmp_path / "again.npy"), np.load(STORED / f"{job}.npy"))
    assert stored.keys() <= summary.keys()
    assert summary["beta"] == stored["beta"]
    if "tiles" not in stored:  # Overlaps count in the objective, and may be laid out better.
        assert summary["objective"] == pytest.approx(stored["objective"], rel=2e-3)


def test_a_partial_result_is_finished(tmp_path):
    start = f"solver.start={STORED}/interrupted/colour.partial.npy"
    for config in "colour.toml", "interrupted/colour.partial.summary.json":
        summary_of(STORED / config, start, f"output.path={tmp_path}/again.npy")
        assert_same_picture(np.load(tmp_path / "again.npy"), np.load(STORED / "colour.npy"))
    stored = (STORED / "interrupted/colour.partial.log.csv").read_text().splitlines()
    ours = (tmp_path / "again.log.csv").read_text().splitlines()
    assert ours[0] == stored[0]
    assert float(ours[1].split(",")[2]) < float(stored[1].split(",")[2])


def test_a_half_finished_batch_is_resumed_with_its_beta(tmp_path):
    folder = shutil.copytree(STORED, tmp_path.resolve() / "moved", copy_function=shutil.copy)
    batch = folder / "batch"

    def moved(name):
        return json.loads((batch / name).read_text().replace("{folder}", folder.as_posix()))

    # The fingerprint covers absolute paths, so it is worked out as that release did.
    finished = moved("grey.summary.json")
    read = [(folder / "inputs" / name).read_bytes() for name in ("grey.png", "psf.npy")]
    stamps = [hashlib.sha256(content).hexdigest() for content in read]
    hashed = json.dumps(["0.1.0", moved("hashed_settings.json"), stamps], sort_keys=True)
    finished["fingerprint"] = hashlib.sha256(hashed.encode()).hexdigest()
    (batch / "grey.summary.json").write_text(json.dumps(finished))

    outcome = command("run", batch / "batch.toml", "--resume")
    assert "1 skipped, 1 converged" in outcome.stderr
    assert json.loads((batch / "clipped.summary.json").read_text())["beta"] == finished["beta"]
    assert_same_picture(
        *(iio.imread(batch / name) / 255 for name in ("clipped.png", "expected.png"))
    )
