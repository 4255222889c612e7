import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from hqrestore.cli.display import Display
from tests.support import blocks, command, summary_of


def frame(seed):
    noise = np.random.default_rng(seed).normal(0, 2 + 2 * seed, (48, 56))
    return np.clip(255 * blocks(seed=seed) + noise, 0, 255).astype("u1")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text('input.path = "*.png"')
    for seed, name in enumerate("abc"):
        iio.imwrite(f"{name}.png", frame(seed))


def run(*arguments, status=0):
    outcome = command("run", "job.toml", "--json", *arguments)
    assert outcome.exit_code == status, outcome.stderr
    summaries = [json.loads(line) for line in outcome.stdout.splitlines()]
    return {Path(summary["input"]).name: summary for summary in summaries}, outcome.stderr


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_bad_file_is_reported_and_the_rest_go_on():
    Path("b.png").write_bytes(Path("b.png").read_bytes()[:200])
    summaries, said = run("--set=output.path=out/{stem}.png", status=1)
    assert list(summaries) == ["a.png", "c.png"]
    assert "error: b.png: " in said
    assert said.endswith("2 converged, 1 failed\n")
    summary_of("job.toml", "input.path=c.png", "output.path=alone.png")
    assert np.array_equal(iio.imread("out/c.png"), iio.imread("alone.png"))


@pytest.mark.parametrize("output", [None, "{stem}_sharp.png", "out/{stem}.npy"])
def test_a_second_run_does_not_take_outputs_or_its_own_files_for_inputs(output):
    iio.imwrite("psf.png", np.full((3, 3), 9, "u1"))
    settings = ["input.path=**/*", "blur.path=psf.png", "input.degrade=true", "prior.beta=0.01"]
    arguments = [f"--set={s}" for s in settings + [f"output.path={output}"] * bool(output)]
    assert list(run(*arguments)[0]) == ["a.png", "b.png", "c.png"]
    Path("c.png").unlink()
    assert list(run(*arguments)[0]) == ["a.png", "b.png"]


def test_another_configs_outputs_may_be_inputs():
    run("--set=output.path=first/")
    summaries, _ = run("--set=input.path=first/*.png", "--set=output.path=second/")
    assert len(summaries) == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["output.path=out.png"], "{stem}"),
        (["input.path=a.*"], "both"),
        (["output.path={stem}2.png"], "overwrite"),
        (["input.path=*.jpg"], "matches no file"),
        (["blur.path=absent.npy"], "absent.npy"),
        (["input.path=a.png", "output.path=link.png"], "job.toml"),
    ],
)
def test_clashes_are_refused_at_the_start(settings, cause):
    iio.imwrite("a.tif", frame(0))
    iio.imwrite("a2.png", frame(1))
    Path("link.log.csv").symlink_to("job.toml")
    before = contents()
    assert cause in run(*(f"--set={setting}" for setting in settings), status=2)[1]
    assert contents() == before


def test_a_summary_may_replace_itself():
    first = summary_of("job.toml", "input.path=a.png")
    assert summary_of("a.restored.summary.json")["beta"] == first["beta"]


def test_resume_redoes_only_what_is_changed_or_unfinished():
    first, _ = run()
    before = contents()
    assert run("--resume")[0] == first
    assert contents() == before
    iio.imwrite("a.png", frame(3))
    Path("b.restored.png").unlink()
    second, said = run("--resume")
    assert said.endswith("1 skipped, 2 converged\n")
    assert second["a.png"]["beta"] != first["a.png"]["beta"]
    assert run("--resume", "--set=prior.potential=huber")[1].endswith("\n3 converged\n")


def test_an_interrupted_batch_can_be_resumed(monkeypatch):
    def stop_after_one(display, unit, done, total):
        display.stop_requested = done == 1

    with monkeypatch.context() as patch:
        patch.setattr(Display, "progress", stop_after_one)
        assert "1 converged, 2 not begun" in run(status=130)[1]
    assert run("--resume")[1].endswith("1 skipped, 2 converged\n")


def test_a_shared_beta_is_the_median_and_outlasts_new_files():
    betas = sorted(summary["beta"] for summary in run()[0].values())
    assert len(set(betas)) == 3
    share = "--set=batch.share_beta=true"
    assert {summary["beta"] for summary in run(share)[0].values()} == {betas[1]}
    for seed, name in enumerate("de", 5):
        iio.imwrite(f"{name}.png", frame(seed))
    assert [summary["beta"] for summary in run(share, "--resume")[0].values()] == [betas[1]] * 5


@pytest.mark.parametrize("budget", ["auto", "400kB"])
def test_time_points_share_beta_but_channels_do_not(budget):
    np.save("series.npy", np.reshape([frame(seed) for seed in range(6)], (3, 2, 48, 56)))
    settings = "input.path=series.npy", "input.axes=TCYX", f"batch.memory={budget}"
    own = summary_of("job.toml", *settings)["beta"]
    assert summary_of("job.toml", *settings, "batch.share_beta=true")["beta"] == own[2:4] * 3
