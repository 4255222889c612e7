"""Runs in tiles, against the same runs without."""

import json
import tracemalloc
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage

import hqrestore
from hqrestore.cli.display import Display
from hqrestore.pipeline.tiles import memory
from tests.support import ROOT, blocks, command, summary_of

GAUSSIAN = ("blur.psf=gaussian", "blur.sigma=1")
FIXED = ("prior.beta=0.003", "prior.alpha=1e-3")
DEGRADE = ("input.degrade=true", "noise.sigma=0.01")
SMALL = "batch.memory=1MB"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text('input.path = "in.npy"')
    np.save("in.npy", noisy((110, 130)))


def noisy(shape):
    blurred = ndimage.gaussian_filter(blocks(shape), 1)
    return (blurred + np.random.default_rng(0).normal(0, 0.01, shape)).astype("f4")


def camera():
    return (iio.imread(ROOT / "sample_images" / "camera.png") / 255).astype("f4")


def both(budget, *settings):
    whole = hqrestore.run("job.toml", [*settings, "output.path=whole.npy"])
    tiled = hqrestore.run("job.toml", [*settings, "output.path=tiled.npy", budget])
    assert "tiles" not in whole.summary
    assert tiled.summary["tiles"] >= 4
    return whole, tiled


def assert_alike(whole, tiled):
    """A seam would be a row, column or slice whose difference nears a grey level in 255."""
    assert tiled.summary["psnr"] == pytest.approx(whole.summary["psnr"], abs=0.05)
    squares = (255 * (tiled.image - whole.image)) ** 2
    for axis in range(squares.ndim):
        lines = np.moveaxis(squares, axis, 0).reshape(squares.shape[axis], -1)
        assert np.sqrt(lines.mean(axis=1).max()) < 0.5


def test_a_27_pixel_shake_leaves_no_seam(data):
    np.save("in.npy", camera())
    psf = f"blur.path={data / 'shake/kernels/kernel4.npy'}"
    assert_alike(*both("batch.memory=18MB", psf, *DEGRADE, *FIXED))


def test_a_stack_leaves_no_seam():
    np.save("in.npy", blocks((64, 66, 68)).astype("f4"))
    assert_alike(*both("batch.memory=31MB", *GAUSSIAN, *DEGRADE, "prior.beta=0.01", FIXED[1]))


@pytest.mark.parametrize("boundary", ["unknown", "reflect", "periodic", "zero"])
def test_the_frame_keeps_its_boundary_and_degrading_its_noise(boundary):
    np.save("in.npy", camera()[100:210, 200:330])
    np.save("psf.npy", [[0, 1, 0, 0], [1, 6, 2, 0], [0, 1, 2, 1.0]])
    settings = "blur.path=psf.npy", f"blur.boundary={boundary}", "noise.snr_db=30"
    assert_alike(*both("batch.memory=700kB", "input.degrade=true", *settings, *FIXED))
    assert np.allclose(np.load("tiled.degraded.npy"), np.load("whole.degraded.npy"), atol=1e-5)


@pytest.mark.parametrize(
    "noise",
    [
        ["noise.sigma=0.02"],
        ["noise.kind=poisson", "noise.gain=0.002"],
        ["noise.kind=salt-pepper", "noise.fraction=0.2", "noise.sigma=0.02"],
    ],
    ids=lambda noise: noise[0],
)
def test_tiles_share_the_whole_pictures_choice_and_the_summary_repeats_them(noise, monkeypatch):
    np.save("in.npy", camera()[100:210, 200:330])
    whole = summary_of("job.toml", "input.degrade=true", *noise)
    monkeypatch.setattr(memory, "usable_memory", lambda: 1_200_000)
    tiled = summary_of("job.toml", "input.degrade=true", *noise, "output.path=first.npy")
    assert tiled["tiles"] > 1
    assert tiled["beta"] == pytest.approx(whole["beta"], rel=0.01)
    assert tiled["psnr"] == pytest.approx(whole["psnr"], abs=0.05)
    monkeypatch.setattr(memory, "usable_memory", lambda: 10**10)
    summary_of("first.summary.json", "output.path=second.npy")
    assert np.array_equal(np.load("first.npy"), np.load("second.npy"))


def test_masks_gaps_alpha_planes_and_scores_carry_over():
    clean = np.stack([blocks((80, 90), seed) for seed in range(8)], -1).reshape(80, 90, 2, 4)
    clean = np.moveaxis(clean, 2, 0).astype("f4")
    image = clean + np.random.default_rng(0).normal(0, 0.02, clean.shape).astype("f4")
    image[1, 38:42, 43:47, :3] = np.nan
    np.save("in.npy", image)
    np.save("clean.npy", np.round(255 * clean).astype("u1"))
    iio.imwrite("mask.png", np.uint8(np.random.default_rng(1).random((80, 90)) > 0.1))
    files = "input.mask=mask.png", "input.reference=clean.npy", "solver.start=clean.npy"
    settings = "input.axes=TYXS", "prior.beta=[0.02, 0.05]", "prior.alpha=1e-3"
    whole, tiled = both("batch.memory=1.7MB", *files, *settings)
    assert_alike(whole, tiled)
    for key in ("beta", "psnr", "ssim", "snr", "isnr"):
        assert tiled.summary[key] == pytest.approx(whole.summary[key], rel=1e-3)
    assert np.array_equal(np.load("tiled.npy")[..., 3], image[..., 3])
    assert np.array_equal(np.load("tiled.npy")[..., :3], tiled.image)
    log = np.genfromtxt("tiled.log.csv", delimiter=",", names=True)
    assert set(log["part"]) == set(range(1, tiled.summary["tiles"] + 1))


def test_a_long_series_goes_plane_by_plane_to_the_same_pixels():
    frames = np.round(60000 * noisy((24, 40, 50))).astype("u2")
    tifffile.imwrite("in.tif", frames, imagej=True, metadata={"axes": "TYX"})
    settings = "input.path=in.tif", *GAUSSIAN, *FIXED
    summary_of("job.toml", *settings, "output.path=whole.tif")
    assert summary_of("job.toml", *settings, "batch.memory=400kB")["tiles"] == 24
    assert Path("in.restored.tif").read_bytes() == Path("whole.tif").read_bytes()


def test_a_tile_with_nothing_measured_is_filled():
    image = noisy((110, 130))
    image[:, :100] = np.nan
    np.save("in.npy", image)
    result = hqrestore.run("job.toml", [*FIXED, "batch.memory=500kB"])
    assert any("nothing was measured" in notice for notice in result.notices)
    assert 0.05 < result.image.min() < result.image.max() < 0.95


def test_a_plane_too_large_to_tune_is_tuned_on_crops(monkeypatch):
    np.save("in.npy", camera())
    monkeypatch.setattr(memory, "_LEAST_FOR_ARRAYS", 4_000_000)
    whole, tiled = both("batch.memory=4MB", *GAUSSIAN, *DEGRADE)
    assert tiled.summary["beta"] != whole.summary["beta"]
    assert tiled.summary["psnr"] == pytest.approx(whole.summary["psnr"], abs=0.2)


@pytest.mark.filterwarnings("ignore:not converged")
def test_a_zarr_larger_than_the_budget_is_never_held():
    settings = [*FIXED, "solver.max_iterations=1", "output.path=out.zarr"]
    hqrestore.run("job.toml", settings)  # Loads the libraries and kernels.
    array = zarr.create_array("in.zarr", shape=(3000, 3000), chunks=(250, 250), dtype="f8")
    array[:] = np.tile(noisy((250, 250)), (12, 12))
    tracemalloc.start()
    hqrestore.run("job.toml", [*settings, "input.path=in.zarr", "batch.memory=32MB"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32e6 < array.nbytes
    assert np.abs(zarr.open("out.zarr")[:] - array[:]).max() < 0.1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["input.degrade=true", "sampling.pattern=radial", "sampling.lines=9", SMALL], "MRI"),
        (["sampling.image=auto", SMALL], "MRI"),
        (["prior.operator=wavelet", SMALL], "wavelet"),
        ([*GAUSSIAN, "batch.memory=20kB"], "smallest tile"),
        (["output.path=in.npy", SMALL], "overwrite"),
        (["prior.beta=[1, 2]", SMALL], "prior.beta"),
        (["input.mask=job.toml", SMALL], "job.toml"),
    ],
)
def test_what_cannot_be_done_is_refused_at_the_start(settings, cause):
    outcome = command("run", "job.toml", *(f"--set={setting}" for setting in settings))
    assert outcome.exit_code == 2
    assert cause in outcome.stderr.partition("error: ")[2]
    assert sorted(path.name for path in Path().iterdir()) == ["in.npy", "job.toml"]


def test_a_dry_run_foretells_the_tiles_and_a_report_is_drawn():
    outcome = command("run", "job.toml", "--dry-run", "--json", "--set", SMALL)
    tiles = json.loads(outcome.stdout)["tiles"]
    assert f"a budget of 1.0 MB, in {tiles} tiles" in outcome.stderr
    assert len(list(Path().iterdir())) == 2
    assert summary_of("job.toml", SMALL, *FIXED, "output.report=true")["tiles"] == tiles
    assert iio.imread("in.restored.report.png").std() > 0


def test_an_interrupted_run_keeps_its_finished_tiles(monkeypatch):
    small = "batch.memory=500kB"
    finished = hqrestore.run("job.toml", [*FIXED, small]).image

    def stop_after_one(display, unit, done, total):
        display.stop_requested = done == 1

    monkeypatch.setattr(Display, "progress", stop_after_one)
    outcome = command("run", "job.toml", *(f"--set={setting}" for setting in (*FIXED, small)))
    assert outcome.exit_code == 130
    partial = np.load("in.restored.partial.npy")
    assert np.array_equal(partial[:15, :15], finished[:15, :15])
    assert np.allclose(partial[-30:], np.load("in.npy")[-30:])
    assert np.array_equal(np.load("in.restored.npy"), finished)
