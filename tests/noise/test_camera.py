"""A camera's noise: correlated between pixels and colours, and changing with brightness."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage

from hqrestore import InputError, restore
from hqrestore.forward import psfs
from hqrestore.inspect.noise.compression import compression_of
from hqrestore.inspect.noise.measure import measure
from hqrestore.inspect.noise.nulls import share_seen
from hqrestore.metrics import psnr
from hqrestore.noise.spectrum import FREQUENCIES, Spectrum
from tests.support import ROOT, problem_of

PHOTO = iio.imread(ROOT / "sample_images/chelsea.png")
WHITE = {"noise": {"spectrum": "none"}}
WIDTH = 0.7  # Of the Gaussian that correlates the noise.


def patches(side=128, channels=3):
    """Flat patches, whose colours differ less than their brightnesses."""
    random = np.random.default_rng(0)
    coarse = random.uniform(50, 200, (4, 4, 1)) + random.uniform(-15, 15, (4, 4, channels))
    return coarse.repeat(side // 4, 0).repeat(side // 4, 1)


def grain(shape, amplitude=12):
    white = np.random.default_rng(1).normal(0, amplitude, shape)
    return ndimage.gaussian_filter(white, (WIDTH, WIDTH, 0))


def measured(picture):
    return measure(problem_of(np.moveaxis(picture, -1, 0).astype("f4")))


@pytest.mark.parametrize("channels", [1, 3])
def test_the_spectrum_is_that_of_the_filter_that_made_the_noise(channels):
    noise = grain((256, 256, channels))
    spectrum = measured(patches(256, channels) + noise).spectrum
    response = 12 * np.exp(-2 * (np.pi * WIDTH * np.array(FREQUENCIES)) ** 2)
    for row in spectrum.rows:
        assert row[:5] == pytest.approx(response[:5], rel=0.15)
    assert spectrum.deviation == pytest.approx(noise.std(), rel=0.1)


def test_the_curve_follows_the_noise_from_dark_to_bright():
    scene = patches(256)
    levels, factors = np.transpose(measured(scene + grain(scene.shape) * scene / 125).curve)
    assert factors[-1] / factors[0] == pytest.approx(levels[-1] / levels[0], rel=0.25)


def test_noise_is_found_though_one_colour_is_clipped_to_black():
    scene = patches() * [1, 1, 0]
    assert measured((scene + grain(scene.shape)).clip(0)).spectrum is not None


@pytest.mark.filterwarnings("ignore:the result is almost the same")
def test_white_noise_and_clean_fur_are_not_taken_for_a_cameras_noise():
    assert measured(PHOTO + np.random.default_rng(0).normal(0, 10, PHOTO.shape)) == (None, None)
    assert psnr(restore(PHOTO[60:190, 130:290]).image, PHOTO[60:190, 130:290], 255) > 45


def test_a_tinted_texture_is_not_taken_for_noise():
    sand = grain((128, 128, 1), 60) + 120
    found = measured(sand * [1, 0.5, 0.1] + grain((128, 128, 3), 2)[::-1]).spectrum
    assert found is None or found.deviation < 0.2 * sand.std()


def test_a_shaken_texture_is_not_taken_for_noise_but_noise_after_the_shake_is():
    psf = psfs.motion(9, 30)
    before = ndimage.convolve(patches(256, 1) + grain((256, 256, 1)), psf[..., None])
    after = ndimage.convolve(patches(256, 1), psf[..., None]) + grain((256, 256, 1))
    spectrum = measured(after).spectrum
    problems = (problem_of(np.moveaxis(each, -1, 0), psfs=(psf,)) for each in (before, after))
    texture, noise = (share_seen(problem, spectrum) for problem in problems)
    assert texture < 0.1
    assert noise == pytest.approx(1, abs=0.25)


def test_correlating_keeps_the_variance_and_gives_the_spectrum():
    spectrum = Spectrum(((8, 8, 8, 4, 1, 1, 1),))
    noise = spectrum.correlate(np.random.default_rng(0).normal(size=(1, 256, 256)))[0]
    power = np.abs(np.fft.fft2(noise)) ** 2
    assert noise.std() == pytest.approx(1, rel=0.03)
    assert power[5:25, 5:25].mean() / power[90:128].mean() == pytest.approx(64, rel=0.15)


def test_compression_is_seen_in_the_pixels_even_after_a_crop():
    noisy = (PHOTO + grain(PHOTO.shape)).clip(0, 255).astype("u1")
    jpeg = iio.imread(iio.imwrite("<bytes>", noisy, extension=".jpg", quality=70))
    plain, compressed = (
        compression_of(problem_of(np.moveaxis(each[3:, 5:], -1, 0) / 255)) for each in (noisy, jpeg)
    )
    assert plain == 0
    assert compressed > 0.5


@pytest.mark.parametrize("psf", [None, psfs.gaussian(1.5)], ids=["sharp", "blurred"])
def test_correlated_noise_is_removed_and_the_summary_repeats_the_run(psf):
    scene = patches(96)
    seen = scene if psf is None else ndimage.convolve(scene, psf[..., None])
    data = (seen + grain(scene.shape) * scene / 125).round().astype("u1")
    result = restore(data, psf)
    assert psnr(result.image, scene, 255) > psnr(data, scene, 255) + 5
    assert result.summary["spoilt"] == {}
    assert {"spectrum", "brightness"} <= result.summary["config"]["noise"].keys()
    assert np.array_equal(restore(data, psf, settings=result.summary["config"]).image, result.image)


def test_a_fixed_beta_gets_no_camera_model_unless_it_asks():
    data = patches() + grain((128, 128, 3)) * patches() / 125
    plain = restore(data, beta=5)
    assert np.array_equal(plain.image, restore(data, beta=5, settings=WHITE).image)
    asked = restore(data, beta=5, settings={"noise": {"brightness": "auto"}})
    assert "brightness" not in plain.summary["config"]["noise"]
    assert np.abs(asked.image - plain.image).max() > 1


def test_tiles_share_the_noise_model():
    scene = patches(256)
    data = (scene + grain(scene.shape) * scene / 125).astype("f4")
    whole, tiled = (restore(data, settings={"batch": {"memory": m}}) for m in (None, "8 MB"))
    assert tiled.summary["tiles"] > 1
    assert tiled.summary["noise_sigma"] == pytest.approx(whole.summary["noise_sigma"], rel=0.2)
    assert psnr(tiled.image, scene, 255) > psnr(whole.image, scene, 255) - 0.5
    assert np.array_equal(restore(data, settings=tiled.summary["config"]).image, tiled.image)


@pytest.mark.parametrize(
    ("shape", "noise", "message"),
    [
        ((20, 20), {"spectrum": [[1, 2, 3]]}, "rows of 7 numbers"),
        ((20, 20), {"spectrum": [[1] * 7] * 2}, "not RGB"),
        ((200,), {"spectrum": [[1] * 7]}, "2-D picture"),
        ((20, 20), {"brightness": [[9, 1], [3, 2]]}, "rising brightness"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(shape, noise, message):
    with pytest.raises(InputError, match=message):
        restore(np.random.default_rng(0).random(shape), settings={"noise": noise})
