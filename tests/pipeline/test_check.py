"""The last check, on real runs of every route. tests/inspect/test_spoilt.py has the wrong PSFs."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage

from hqrestore import restore
from hqrestore.forward import psfs
from tests.support import ROOT, blocks, summary_of

PHOTO = iio.imread(ROOT / "sample_images/camera.png")[80:210, 170:310] / np.float32(255)
PSF = psfs.gaussian(1.5)


def noisy(clean, sigma):
    return (clean + np.random.default_rng(0).normal(0, sigma, clean.shape)).astype("f4")


def doubt_of(*arguments, **options):
    with pytest.warns(RuntimeWarning) as warned:
        doubts = restore(*arguments, **options).summary["doubts"]
    assert doubts[0] in [str(each.message) for each in warned]
    return doubts[0]


@pytest.mark.parametrize("operator", ["gradient", "dct", "learned"])
def test_denoising_that_changes_nothing_says_so(operator):
    scene, settings = blocks((60, 60)) + np.linspace(0, 1, 60), {"prior": {"operator": operator}}
    grain = (
        noisy(np.zeros((60, 60)), 0.001).cumsum(axis=0).cumsum(axis=1)
    )  # Smooth, as no noise is.
    assert "almost the same" in doubt_of(scene + grain, settings=settings)
    assert restore(noisy(scene, 0.05), settings=settings).summary["doubts"] == []


def test_a_psf_that_is_too_narrow_to_matter_is_named():
    assert "too narrow" in doubt_of(ndimage.convolve(PHOTO, PSF), psfs.gaussian(0.3))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"prior": {"operator": "roughness"}},
        {"prior": {"beta": 1e-3}},
        {"fidelity": {"potential": "huber"}},
    ],
    ids=["tuned", "photons", "fixed beta", "robust"],
)
def test_a_psf_that_cannot_explain_the_data_is_named(settings):
    scene = 0.5 + np.kron(np.random.default_rng(0).random((40, 40)), np.ones((2, 2))) / 3
    settings = settings | {
        "noise": {"kind": "poisson", "gain": 1e-5, "offset": 0, "sigma": 0}
        if "roughness" in str(settings)
        else {"sigma": 0.002}
    }
    assert "PSF" in doubt_of(noisy(scene, 0.002), psfs.gaussian(3), settings=settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"bounds": {"upper": 0.3}}, "[bounds]"), ({"prior": {"strength": 3000}}, "prior.strength")],
)
def test_a_setting_that_spoils_the_fit_is_named(settings, cause):
    assert cause in doubt_of(noisy(PHOTO, 0.005), settings=settings)


@pytest.mark.parametrize(("beta", "remark"), [(5, "lower prior.beta"), (1e-9, "raise prior.beta")])
def test_a_users_own_beta_gets_a_notice_and_no_warning(beta, remark):
    result = restore(noisy(PHOTO, 0.005), beta=beta)
    assert (result.summary["doubts"], remark in result.notices[-1]) == ([], True)


def test_a_complex_scan_that_is_taken_for_real_is_named(tmp_path):
    image = np.pad(blocks((40, 40)), 12) * np.exp(1j * np.linspace(0, 3, 64))
    kspace = np.fft.fftshift(
        np.fft.fft2(np.fft.ifftshift(ndimage.gaussian_filter(image, 1)), norm="ortho")
    )
    np.save(tmp_path / "k.npy", kspace + noisy(np.zeros((64, 64)), 0.02))
    (job := tmp_path / "job.toml").write_text('input.path = "k.npy"\n[sampling]')
    assert "[sampling]" in summary_of(job, "sampling.image=real")["doubts"][0]
    assert "unexplained" not in str(summary_of(job)["doubts"])


def test_a_matrix_that_cannot_explain_the_data_is_named(tmp_path):
    np.save(tmp_path / "a.npy", np.kron(np.eye(30), np.ones((4, 1))))  # Each sample, four times.
    np.save(tmp_path / "y.npy", np.sin(np.arange(120.0)))
    (job := tmp_path / "job.toml").write_text(
        'input.path = "y.npy"\nblur = {psf = "matrix", path = "a.npy"}'
    )
    assert "[blur]" in summary_of(job, "noise.sigma=0.01")["doubts"][0]


def test_a_search_that_runs_away_is_named():
    data = noisy(ndimage.convolve(blocks((60, 60)), PSF), 1e-6)
    assert "end of its range" in doubt_of(
        data,
        PSF,
        boundary="reflect",
        settings={
            "noise": {"sigma": 1e-7},
            "prior": {"operator": "identity", "potential": "square"},
        },
    )


def test_an_estimate_that_fits_only_part_of_the_picture_warns():
    photo = iio.imread(ROOT / "sample_images/camera.png")[40:296, 100:420] / np.float32(255)
    left, right = (ndimage.convolve(photo, psfs.motion(15, angle)) for angle in (0, 90))
    with pytest.warns(RuntimeWarning, match="estimated blur|no one blur"):
        restore(noisy(np.where(np.arange(320) < 200, left, right), 0.003), "estimate")
