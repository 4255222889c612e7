"""input.time, on series of frames."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.metrics import psnr
from tests.support import command, summary_of

CAMERA = ndimage.gaussian_filter(data.camera() + 10.0, 1)[::2, ::2]
DRIFT = np.array([ndimage.shift(CAMERA, (0.1 * t, 0.2 * t))[40:136, 80:176] for t in range(16)])
DRIFT /= DRIFT.mean()
NETWORK = {"prior": {"operator": "auto"}}


def denoised(frames, time=None):
    return restore(frames, axes="TYX", settings=NETWORK | {"input": {"time": time} if time else {}})


def test_drifting_frames_help_each_other_and_a_flash_stays():
    truth = 4 * DRIFT
    truth[6, 20:28, 60:68] += 12
    noisy = np.random.default_rng(0).poisson(truth).astype("u2")
    together, apart = denoised(noisy), denoised(noisy, "apart")
    assert together.summary["config"]["input"]["time"] == "together"
    assert psnr(together.image, truth, 1) > psnr(apart.image, truth, 1) + 2.5
    flash = (together.image - 4 * DRIFT)[5:8, 20:28, 60:68].mean(axis=(1, 2)) / 12
    assert flash[1] > 0.8
    assert np.abs(flash[[0, 2]]).max() < 0.1


@pytest.mark.parametrize("kind", ["other scenes", "the same noise"])
def test_frames_that_cannot_help_stay_apart(kind):
    random, frames = np.random.default_rng(0), DRIFT[:4]
    if kind == "other scenes":
        frames = np.array([np.rot90(frame, turns) for turns, frame in enumerate(frames)])
    noise = random.normal(0, 0.1, frames.shape[kind == "the same noise" :])
    assert denoised(frames + noise).summary["config"]["input"]["time"] == "apart"


def test_a_deblurred_series_has_one_noise_unless_beta_is_fixed():
    psf = psfs.gaussian(1)
    noisy = ndimage.convolve(DRIFT[:3], psf[None]) + np.random.default_rng(0).normal(
        0, 0.05, (3, 96, 96)
    )
    assert restore(noisy, psf, axes="TYX").summary["noise_sigma"] == pytest.approx(0.05, rel=0.1)
    assert len(restore(noisy, psf, axes="TYX", beta=0.01).summary["noise_sigma"]) == 3


def test_a_file_with_channels_keeps_its_axes_and_its_summary_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = np.stack([30 * DRIFT[:6], 200 * DRIFT[:6].mT], axis=1)
    noisy = np.random.default_rng(0).poisson(truth).astype("u2")
    tifffile.imwrite("in.tif", noisy, imagej=True, metadata={"axes": "TCYX", "finterval": 2.0})
    assert command("denoise", "in.tif", "-o", "out.tif", "--report").exit_code == 0
    with tifffile.TiffFile("out.tif") as file:
        result = file.asarray()
        assert (file.series[0].axes, file.imagej_metadata["finterval"]) == ("TCYX", 2.0)
    assert psnr(result / 1, truth, 1) > psnr(noisy / 1, truth, 1) + 7
    again = summary_of("out.summary.json", "output.path=again.tif")
    assert again["config"]["input"]["time"] == "together"
    assert np.abs(tifffile.imread("again.tif") / 1 - result).max() <= 1
