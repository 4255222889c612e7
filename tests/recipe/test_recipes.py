"""Each file gets a recipe of its own, from findings that hold for whole planes."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import ndimage

from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.metrics import psnr
from hqrestore.priors.pooled import PooledPrior
from tests.support import ROOT, blocks, command

SHARP = iio.imread(ROOT / "sample_images/camera.png")[60:220, 150:320]
PSF = psfs.gaussian(1.5)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noisy(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def as_bytes(values):
    return values.round().clip(0, 255).astype("u1")


def summaries(*words):
    outcome = command(*words, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return {Path(s["input"]).name: s for s in map(json.loads, outcome.stdout.splitlines())}


def test_a_files_prior_does_not_depend_on_the_rest_of_its_batch():
    iio.imwrite("a.png", as_bytes(noisy(SHARP[:48, :48], 10)))
    tifffile.imwrite("b.tif", noisy(blocks((12, 200)), 0.05).astype("f4"))  # Too thin a strip.
    alone = summaries("denoise", "a.png")["a.png"]
    assert "1 skipped, 1 restored" in command("denoise", "a.png", "b.tif", "--resume").stderr
    both = summaries("denoise", "a.png", "b.tif")
    assert [each["config"]["prior"][0]["operator"] for each in both.values()] == [
        "network",
        "gradient",
    ]
    assert both["a.png"]["beta"] == alone["beta"]
    shared = summaries("denoise", "a.png", "b.tif", "--set=batch.share_beta=true")
    assert [each["beta"] for each in shared.values()] == [each["beta"] for each in both.values()]


def test_a_dry_run_prints_the_recipe_that_the_summary_records():
    iio.imwrite("a.png", as_bytes(noisy(SHARP[:48, :48], 10)))
    said = command("denoise", "a.png", "--dry-run").stderr
    assert [path.name for path in Path().iterdir()] == ["a.png"]
    summary = summaries("denoise", "a.png")["a.png"]
    assert {"prior.operator", "input.spoilt", "beta"} <= {each["key"] for each in summary["recipe"]}
    assert all(
        "{key}: {value}, since {reason}".format(**each) in said for each in summary["recipe"]
    )
    assert summary["findings"]["planes"][0]["noise"]["sigma"] == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "solver"),
    [
        ({}, "splitting"),
        ({"solver": {"form": "newton"}}, "newton"),
        ({"blur": {"boundary": "reflect"}}, "memory-gradient"),
        ({"prior": {"operator": "dct"}}, "splitting, memory-gradient"),
        ({"prior": {"operator": "roughness"}}, "l-bfgs"),
    ],
)
def test_the_summary_names_the_solver(settings, solver):
    counts = np.random.default_rng(0).poisson(ndimage.convolve(900 * blocks((70, 70)), PSF))
    assert restore(counts, PSF, settings=settings).summary["solver"] == solver


def test_the_holes_of_a_sharp_picture_are_filled_and_the_rest_stays():
    known = np.random.default_rng(0).random(SHARP.shape) > 0.02
    known[70:74, 20:150] = False
    result = restore(SHARP, "estimate", mask=known)
    assert result.psf.shape == (1, 1)
    assert np.abs(result.image - SHARP)[known].max() < 0.1
    crude = restore(SHARP, mask=known, beta=0).image
    assert np.std((result.image - SHARP)[~known]) < 0.85 * np.std((crude - SHARP)[~known])


def test_sharp_pictures_neither_give_nor_take_a_shared_beta():
    for name in "ab":
        iio.imwrite(f"{name}.png", SHARP)
    iio.imwrite("c.png", as_bytes(noisy(ndimage.convolve(SHARP / 1, psfs.motion(9, 30)), 1)))
    flags = "--prior=gradient", "--set=batch.share_beta=true"
    first = summaries("deblur", "a.png", "b.png", "c.png", *flags)
    assert [each["beta"] > 0 for each in first.values()] == [False, False, True]
    assert np.array_equal(iio.imread("a.restored.png"), SHARP)
    Path("c.restored.png").unlink()
    again = summaries("deblur", "a.png", "b.png", "c.png", *flags, "--resume")
    assert again["c.png"]["beta"] == first["c.png"]["beta"]


@pytest.mark.parametrize("operator", ["dct", "learned"])
def test_filter_banks_get_the_weights_of_photons_and_of_lamps(operator, monkeypatch):
    seen, term = [], PooledPrior.term
    monkeypatch.setattr(PooledPrior, "term", lambda *args: seen.append(t := term(*args)) or t)
    prior, scene = {"prior": {"operator": operator}}, 2 + 400 * blocks() ** 4
    counts = np.random.default_rng(0).poisson(scene)
    result = restore(
        counts, settings=prior | {"noise": {"kind": "poisson", "gain": 1, "offset": 0}}
    )
    assert np.corrcoef(1 / seen[-1].smoothing.ravel(), scene.ravel())[0, 1] > 0.9
    assert psnr(result.image, scene, 1) > psnr(counts, scene, 1) + 6
    scene = 0.7 * blocks()
    scene[20:24, 30:34] = 20
    restore(np.minimum(noisy(ndimage.convolve(scene, PSF), 0.008), 1), PSF, settings=prior)
    assert set(seen[-1].smoothing.round(3).ravel()) == {0.2, 1}


def test_lamp_or_sky_is_decided_for_the_whole_plane():
    scene = 0.7 * blocks((200, 200))
    scene[20:50, 20:50] = 3  # Under 5% of the plane, but more of any tile that holds it.
    data = np.minimum(noisy(ndimage.convolve(scene, PSF), 0.008), 1).astype("f4")
    whole, tiled = (restore(data, PSF, settings={"batch": {"memory": m}}) for m in (None, "1.5 MB"))
    assert np.prod(tiled.summary["tile_shape"]) < 30**2 / 0.05
    assert ("clipped areas", "lamps") in [(c["key"], c["value"]) for c in tiled.summary["recipe"]]
    repeated = restore(data, PSF, settings=tiled.summary["config"] | {"batch": {}}).image
    assert np.abs(tiled.image - repeated)[data < 1].max() < 0.05
    assert tiled.summary["spoilt"] == whole.summary["spoilt"]
