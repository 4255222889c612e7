"""The denoising network: what it removes, what it must keep, and what it refuses."""

import json

import numpy as np
import pytest
from scipy import ndimage, signal

from hqrestore import InputError, restore
from hqrestore.core import network
from hqrestore.forward import psfs
from tests.noise.test_camera import PHOTO
from tests.noise.test_measured import GREY, normal, rms
from tests.support import command

NETWORK = {"prior": {"operator": "network"}}
FACE = PHOTO[60:188, 130:258].astype("f4")
NOISY = FACE + normal(20, FACE.shape).astype("f4")


def denoised(data, sigma=None, strength=None, **options):
    prior = {"operator": "network", "strength": strength}
    return restore(data, settings={"prior": prior, "noise": {"sigma": sigma}}, **options).image


@pytest.mark.parametrize("colours", [np.s_[...], np.s_[..., 1]], ids=["colour", "grey"])
def test_it_beats_the_gradient_prior_and_its_summary_repeats_the_run(colours):
    result, plain = (restore(NOISY[colours], settings=each) for each in (NETWORK, {}))
    assert rms(result.image - FACE[colours]) < 0.95 * rms(plain.image - FACE[colours])
    assert (result.summary["solver"], result.summary["iterations"]) == ("network", 1)
    again = restore(NOISY[colours], settings=result.summary["config"])
    assert np.array_equal(again.image, result.image)


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (300, 1e5), (1, -4000)])
def test_gain_and_offset_change_nothing(gain, offset):
    moved = denoised(gain * NOISY.astype(float) + offset, gain * 20)
    assert rms((moved - offset) / gain - denoised(NOISY, 20)) < 0.1


def test_denoise_takes_it_for_pictures_and_stacks_but_not_unasked(tmp_path):
    def prior_of(data, *flags):
        np.save(tmp_path / "in.npy", data)
        outcome = command("denoise", tmp_path / "in.npy", "--dry-run", "--json", *flags)
        return json.loads(outcome.stdout)["config"]["prior"][0]["operator"]

    assert prior_of(NOISY) == prior_of(NOISY[..., 0].reshape(16, 32, 32)) == "network"
    assert prior_of(NOISY[0, :, 0]) == prior_of(NOISY, "--set=prior.beta=1") == "gradient"
    assert prior_of(np.where(NOISY > 120, NOISY, np.nan)) == "gradient"
    assert restore(NOISY).summary["solver"] != "network"


def test_pure_noise_gives_no_detail():
    """What is left is no more than a Gaussian of six pixels would leave, and has no spot."""
    noise = normal(10, (160, 160)).astype("f4")
    left = denoised(noise)
    assert left.std() < 1.5 * ndimage.gaussian_filter(noise, 6).std()
    assert np.abs(left[8:-8, 8:-8]).max() < 4


def test_faint_spots_keep_their_brightness():
    spots = np.zeros((192, 192))
    spots[16::32, 16::32] = 1
    spots = ndimage.gaussian_filter(spots, 1.5)
    spots *= 20 / spots.max()  # Their peaks are 4.5 times the noise of the background.
    counts = np.random.default_rng(0).poisson(spots + 20).astype("f4")
    result, near = denoised(counts), ndimage.maximum_filter(spots == spots.max(), 11)
    flux = (result[near] - np.median(result[~near])).sum()
    assert flux == pytest.approx(spots.sum(), rel=0.12)
    assert result.mean() == pytest.approx(counts.mean(), rel=0.005)


@pytest.mark.filterwarnings("ignore:the result is almost the same")
def test_strength_acts_smoothly():
    removed = [rms(denoised(NOISY, 20, 2 ** (k / 2)) - NOISY) for k in range(-4, 5)]
    ratios = np.divide(removed[1:], removed[:-1])
    assert np.all((ratios > 1) & (ratios < 1.42))


def test_tiles_leave_no_seams(monkeypatch):
    noisy = (GREY + normal(20, GREY.shape)).astype("f4")[:200, :240]
    whole = denoised(noisy, 20)
    monkeypatch.setattr(network, "_TILE", 72)
    assert np.abs(denoised(noisy, 20) - whole).max() < 1
    tiled = restore(noisy, settings=NETWORK | {"batch": {"memory": "3 MB"}})
    assert tiled.summary["tiles"] > 1
    assert rms(tiled.image - GREY[:200, :240]) < 1.01 * rms(whole - GREY[:200, :240])


def test_a_stack_gains_from_its_neighbouring_slices():
    scene = np.repeat(GREY[None, 90:154, 150:214], 7, axis=0)
    noisy = (scene + normal(25, scene.shape)).astype("f4")
    together, apart = (rms(denoised(noisy, 25, axes=axes) - scene) for axes in ("ZYX", "CYX"))
    assert together < 0.85 * apart


@pytest.mark.parametrize("job", ["blur", "hole"])
def test_under_a_forward_model_it_beats_the_gradient_prior(job):
    sharp, psf, mask = FACE[..., 1], None, np.ones(FACE.shape[:2], bool)
    data = sharp + normal(12, sharp.shape)
    if job == "blur":
        psf = psfs.motion(9, 30)
        data = signal.fftconvolve(
            np.pad(sharp, [(n // 2,) for n in psf.shape], "edge"), psf, "valid"
        )
        data += normal(3, data.shape)
    else:
        mask[60:63, 20:100] = False
    data = np.where(mask, data, np.nan).astype("f4")
    result, plain = (restore(data, psf, settings=each) for each in (NETWORK, {}))
    assert rms(result.image - sharp) < rms(plain.image - sharp)
    assert np.array_equal(restore(data, psf, settings=result.summary["config"]).image, result.image)


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (NOISY[0, :, 0], NETWORK, "for a signal"),
        (NOISY, {"prior": [NETWORK["prior"], {}]}, "no objective"),
        (NOISY, NETWORK | {"fidelity": {"potential": "huber"}}, "no objective"),
    ],
)
def test_what_it_cannot_do_is_refused(data, settings, cause):
    with pytest.raises(InputError, match=cause):
        restore(data, settings=settings)


@pytest.mark.parametrize("data", [np.full((20, 30), 7.0), normal(1, (2, 3)), normal(1, (9, 5, 3))])
def test_flat_and_tiny_pictures_stay_within_their_range(data):
    result = restore(data, settings=NETWORK).image
    assert data.min() - 0.1 <= result.min() <= result.max() <= data.max() + 0.1
