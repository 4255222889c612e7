"""The learned prior, with the weights that ship."""

import json
import re
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import signal

from hqrestore import InputError, Objective, Solver, restore, solve
from hqrestore.forward import psfs
from hqrestore.metrics import psnr
from hqrestore.priors.learned import LearnedPrior
from hqrestore.stage import Stage
from tests import dense
from tests.support import ROOT, command, problem_of, summary_of

GREY = iio.imread(ROOT / "sample_images/camera.png")[110:190, 210:290] / 255
COLOUR = iio.imread(ROOT / "sample_images/chelsea.png")[80:144, 130:194] / 255
LEARNED = {"prior": {"operator": "learned"}}
PRIOR = LearnedPrior(name="cauchy", alpha=0.004, beta=0.003)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noisy(clean, sigma):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def planes(picture):
    return np.ascontiguousarray(np.atleast_3d(picture).transpose(2, 0, 1))


def as_bytes(picture):
    return np.round(255 * picture.clip(0, 1)).astype("u1")


def test_the_weights_are_small_plain_arrays_that_keep_the_majorant():
    path = ROOT / "hqrestore/priors/learned.npz"
    assert path.stat().st_size < 200_000
    arrays = np.load(path, allow_pickle=False)
    assert all(arrays[key].min() >= 0 for key in arrays if key.endswith(("grouping", "costs")))


@pytest.mark.parametrize("picture", [GREY, COLOUR], ids=["grey", "colour"])
def test_the_gradient_agrees_with_finite_differences(picture):
    x = noisy(planes(picture)[:, :5, :6], 0.05)
    objective = Objective([PRIOR.term(problem_of(x))])
    slopes = dense.slopes(lambda x: objective.value_and_gradient(x)[0], x)
    gradient = objective.value_and_gradient(x)[1].ravel()
    assert np.allclose(gradient, slopes, atol=1e-4 * np.abs(slopes).max())


@pytest.mark.parametrize("blur", [{}, {"psfs": (psfs.disk(2),)}], ids=["noise", "blur"])
@pytest.mark.parametrize("picture", [GREY, COLOUR], ids=["grey", "colour"])
def test_the_multiplicative_form_never_raises_the_objective(picture, blur):
    problem = problem_of(noisy(planes(picture)[:, :24, :27], 0.05), **blur)
    objective, values = Stage((PRIOR,)).objective(problem), []
    solver = Solver(form="multiplicative", max_iterations=12, tolerance=0, precision="float64")
    solve(objective, problem.start(), solver, callback=lambda record, _: values.append(record))
    values = [record.objective for record in values]
    assert (np.diff(values) < 0).all()
    assert len(values) >= 12


@pytest.mark.parametrize("picture", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize(("psf", "sigma"), [(None, 0.08), (psfs.disk(2), 0.01)])
def test_it_beats_the_gradient_prior_at_any_gain_and_offset(picture, psf, sigma):
    data, sharp = picture, picture
    if psf is not None:
        data = signal.fftconvolve(picture, psf.reshape(*psf.shape, *[1] * (data.ndim - 2)), "valid")
        reach = len(psf) // 2
        sharp = picture[reach:-reach, reach:-reach]
    data = noisy(data, sigma)
    result = restore(data, psf, settings=LEARNED)
    score = psnr(result.image, sharp, 1)
    assert score > psnr(restore(data, psf).image, sharp, 1) + 0.2
    moved = restore(40 * data + 300, psf, settings=LEARNED).image
    assert psnr((moved - 300) / 40, sharp, 1) == pytest.approx(score, abs=0.05)
    assert np.array_equal(restore(data, psf, settings=result.summary["config"]).image, result.image)


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": {"kind": "poisson", "gain": 0.01}},
        {"noise": {"kind": "salt-pepper", "fraction": 0.2}},
        {"noise": {"sigma": 0.05}, "fidelity": {"potential": "huber"}},
        {"noise": {"sigma": 0.01}, "sampling": {"pattern": "radial", "lines": 20}},
    ],
    ids=["photons", "impulses", "robust", "mri"],
)
def test_other_noise_and_forward_models(settings):
    settings = settings | {"input": {"degrade": True}}
    scores = [restore(GREY, settings=settings | prior).image for prior in ({}, LEARNED)]
    plain, learned = (psnr(np.abs(image), GREY, 1) for image in scores)
    assert learned > plain - 0.2


@pytest.mark.parametrize(("shape", "kind"), [((50,), "a signal"), ((6, 12, 12), "a stack")])
def test_signals_and_stacks_are_refused_with_a_prior_that_works(shape, kind):
    with pytest.raises(InputError, match=f'{kind}: use the prior "dct"'):
        restore(noisy(np.zeros(shape), 1), settings=LEARNED)


def test_deblur_takes_it_for_a_photograph_says_so_and_can_be_overruled():
    iio.imwrite("photo.png", as_bytes(noisy(GREY, 0.01)))
    np.save("psf.npy", np.ones((3, 3)))
    for flags, expected in ([], "learned"), (["--prior", "gradient"], "gradient"):
        outcome = command("deblur", "photo.png", "--psf", "psf.npy", "--json", "-v", *flags)
        assert json.loads(outcome.stdout)["config"]["prior"][0]["operator"] == expected
        assert ("using the learned prior" in outcome.stderr) == (not flags)


def test_it_is_not_taken_for_measurements_large_pictures_or_a_given_beta(monkeypatch):
    def choice(name, *settings):
        settings += "blur.psf=disk", "blur.radius=2", "input.curve=linear"
        outcome = command("deblur", name, "--dry-run", "--json", *(f"--set={s}" for s in settings))
        [prior] = json.loads(outcome.stdout)["config"]["prior"]
        return prior["operator"], next(iter(re.findall("note: (.*)", outcome.stderr)), None)

    iio.imwrite("photo.png", as_bytes(GREY))
    iio.imwrite("deep.png", as_bytes(GREY).astype("u2") * 200)
    tifffile.imwrite("grey.tif", as_bytes(GREY))
    assert choice("photo.png", "prior.strength=2")[0] == "learned"
    iio.imwrite("colour.jpg", as_bytes(COLOUR))
    for name, expected in ("photo.png", "learned"), ("colour.jpg", "dct"):
        assert choice(name)[0] == expected
    for arguments in ["deep.png"], ["grey.tif"], ["photo.png", "prior.beta=1"]:
        assert choice(*arguments) == ("gradient", None)
    monkeypatch.setattr(sys.modules["hqrestore.recipe.decide"], "_MOST_SAMPLES", 1000)
    assert choice("photo.png")[0] == "gradient"
    flags = "--dry-run", "-v", "--set=blur.psf=disk", "--set=blur.radius=2"
    assert "--prior learned" in command("deblur", "photo.png", *flags).stderr


def test_tiles_give_the_picture_of_the_whole():
    clean = iio.imread(ROOT / "sample_images/camera.png")[100:260, 100:400] / 255
    np.save("in.npy", noisy(clean, 0.05).astype("f4"))
    Path("job.toml").write_text('input.path = "in.npy"\nprior.operator = "learned"')
    summary_of("job.toml", "output.path=whole.npy")
    assert "tiles" in summary_of("job.toml", "output.path=tiled.npy", "batch.memory=3MB")
    whole, tiled = (psnr(np.load(f"{name}.npy"), clean, 1) for name in ("whole", "tiled"))
    assert tiled == pytest.approx(whole, abs=0.05)
