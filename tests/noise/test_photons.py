import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import richardson_lucy

from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.inspect.noise.photons import measure_photons
from hqrestore.noise import simulate as noise
from hqrestore.noise.photons import PhotonNoise
from tests.support import blocks, problem_of

POISSON = {"noise": {"kind": "poisson"}}


def photographed(photon_counts):
    return noise.add_poisson(100 + 2.5 * photon_counts, 2.5, 0, read_noise=4, offset=100)


@pytest.mark.parametrize("peak", [20, 2000])
def test_gain_and_read_noise_are_estimated(peak):
    y = photographed(peak * (blocks((240, 240)) - 0.1) ** 2)
    found = measure_photons(problem_of(y[None]), PhotonNoise(offset=100))
    assert found.gain == pytest.approx(2.5, rel=0.1)
    assert found.sigma == pytest.approx(4, rel=0.25)


def test_weights_even_out_the_noise():
    counts = 500 * blocks((240, 240)) ** 3
    y, known = photographed(counts), PhotonNoise(sigma=4, gain=2.5, offset=100)
    problem = known.weigh(problem_of(y[None], known))
    whitened = (y - 100 - 2.5 * counts) * np.sqrt(problem.weights[0]) / problem.noise.level
    inside = ndimage.maximum_filter(counts, 5) == ndimage.minimum_filter(counts, 5)
    for part in counts < 20, counts > 200:
        assert whitened[part & inside].std() == pytest.approx(1, abs=0.05)
        assert abs(whitened[part & inside].mean()) < 0.05


def test_a_dim_stack_beats_richardson_lucy_at_its_best():
    scene = np.pad(30 * blocks((12, 36, 36)) ** 3, 8) + 0.5
    psf = psfs.gaussian((1.5, 1.2, 1.2), ndim=3)
    y = noise.add_poisson(ndimage.convolve(scene, psf), 1, 0).astype(np.float32)
    errors = [
        np.std(richardson_lucy(y, psf, n, clip=False) - scene) for n in (2, 3, 5, 8, 12, 18, 28)
    ]
    result = restore(y, psf, settings=POISSON)
    assert 0 < np.argmin(errors) < len(errors) - 1
    assert np.std(result.image - scene) < min(errors)
    assert result.image.min() >= result.summary["config"]["noise"]["offset"] - 1e-6


def test_the_flat_top_of_exact_data_is_not_taken_for_saturation():
    scene, psf = blocks((96, 96)), psfs.motion(9)
    scene[30:60, 30:70] = 2
    result = restore(ndimage.convolve(scene, psf), psf, settings={"noise": {"kind": "none"}})
    assert not any("saturated" in notice for notice in result.notices)
    assert np.std(result.image - scene) < 0.02


def test_saturated_highlights_do_not_ring():
    scene, psf = 0.8 * blocks((96, 96)), psfs.motion(9, 30)
    scene[20:23, 30:33], scene[48:84, 48:84] = 20, 2
    y = noise.add_gaussian(ndimage.convolve(scene, psf), 0.003, 0).clip(0, 1)
    errors = {}
    for level in "auto", "none", 1:
        image = restore(y, psf, settings={"input": {"saturation": level}}).image
        errors[level] = np.std(image.clip(0, 1) - scene.clip(0, 1))
    assert errors["auto"] == errors[1] < errors["none"] / 3
