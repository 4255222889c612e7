"""Pictures and stacks of a few photons a pixel, or less than one."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.inspect.noise.few import few_photons
from tests.support import problem_of

CAMERA = data.camera()[::2, ::2] + 5.0
SCENE = CAMERA * np.where(np.arange(256) < 128, 0.5, 1.5)
SCENE /= SCENE.mean()


def counts(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype(np.uint16)


def error_over_gaussian(result, noisy, truth):
    blurs = (ndimage.gaussian_filter(noisy / 1, width) for width in np.geomspace(0.5, 16, 16))
    return np.std(result - truth) / min(np.std(each - truth) for each in blurs)


@pytest.mark.parametrize("photons", [0.05, 0.7, 4])
@pytest.mark.parametrize(("gain", "offset", "read"), [(1, 0, 0), (37, 100, 0), (10, 100, 1.5)])
def test_the_gain_and_the_offset_are_found(photons, gain, offset, read):
    noise = np.random.default_rng(1).normal(offset, read, SCENE.shape)
    found = few_photons(problem_of((gain * counts(photons * SCENE) + noise)[None]))
    assert found.gain == pytest.approx(gain, rel=0.15 if read else 0.05)
    assert found.offset == pytest.approx(offset - read**2 / gain, abs=0.1 * (gain * photons + read))


def test_other_noise_is_not_taken_for_few_photons():
    random = np.random.default_rng(0)
    real, imaginary = random.normal(0, 15, (2, *CAMERA.shape))
    chance = random.random(CAMERA.shape)
    others = {
        "flat": 100 + real[:48, :48],
        "magnitude": np.hypot(CAMERA * (CAMERA > 100) + real, imaginary),
        "clipped": (CAMERA / 4 + real).clip(0),
        "salt": np.where(chance < 0.1, 255, CAMERA),
        "points": 255.0 * (chance < 0.003),
        "dithered": 255.0 * (chance < CAMERA / 260),
        "many": counts(200 * SCENE) / 1,
    }
    assert [name for name, each in others.items() if few_photons(problem_of(each[None]))] == []


@pytest.mark.parametrize("photons", [0.1, 0.7, 5])
@pytest.mark.parametrize("psf", [None, psfs.gaussian(1.5)], ids=["sharp", "blurred"])
def test_the_light_is_kept_and_a_gaussian_blur_is_beaten(photons, psf):
    truth = photons * SCENE
    noisy = counts(truth if psf is None else ndimage.convolve(truth, psf))
    result = restore(noisy, psf)
    assert result.image.sum() == pytest.approx(noisy.sum(), rel=0.005)
    assert result.image[:, :128].sum() == pytest.approx(noisy[:, :128].sum(), rel=0.04)
    assert error_over_gaussian(result.image, noisy, truth) < 1
    again = restore(noisy, psf, settings=result.summary["config"])
    assert np.allclose(again.image, result.image, atol=1e-3 * photons)


def test_a_bright_point_keeps_its_light_and_has_no_ring():
    truth = np.full((129, 150), 0.1)
    truth[60, 70] += 5000
    result = restore(counts(truth)).image
    assert result[59:62, 69:72].sum() == pytest.approx(5000, rel=0.05)
    assert ndimage.uniform_filter(result, 5)[50:70, 60:80].min() > 0.02
    assert result[50:70, 60:80].sum() - result[59:62, 69:72].sum() < 400 * 0.1 + 0.01 * 5000


def test_a_stack_is_deblurred_as_photons():
    psf, truth = psfs.gaussian(1.3, ndim=3), 0.3 * np.array([SCENE[64:160, 80:176]] * 12)
    noisy = counts(ndimage.convolve(truth, psf))
    result = restore(noisy, psf, axes="ZYX")
    assert result.summary["config"]["noise"]["gain"] == pytest.approx(1, rel=0.05)
    assert result.image.sum() == pytest.approx(noisy.sum(), rel=0.03)


def test_a_fixed_beta_gets_anscombes_transform_only_if_it_asks():
    settings = {"noise": {"kind": "poisson"}, "prior": {"operator": "network", "beta": 1}}
    result = restore(counts(30 * SCENE[:64, :64]), settings=settings)
    assert "anscombe" not in result.summary["config"]["prior"][0]


def test_a_constant_stack_keeps_its_level():
    settings = {"input": {"spacing": [0.3, 0.1, 0.1]}, "blur": {"na": 1.2, "wavelength": 520}}
    result = restore(np.full((8, 32, 32), 100, "u2"), "widefield", axes="ZYX", settings=settings)
    assert np.allclose(result.image, 100, atol=0.5)
