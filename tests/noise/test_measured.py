"""noise.kind = "auto": what it finds and names in signals, pictures and stacks."""

import numpy as np
import pytest
from scipy import ndimage

from hqrestore import InputError, restore
from hqrestore.inspect.noise.bands import band_deviations
from hqrestore.inspect.noise.measure import measure
from hqrestore.noise.bands import without_bands
from tests.noise.test_camera import PHOTO, patches
from tests.support import problem_of

GREY = PHOTO.mean(axis=2)
SPOTS = ndimage.gaussian_filter(3000.0 * (np.random.default_rng(2).random(GREY.shape) < 0.001), 2)


def normal(sigma, shape, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def sigma_at(level, picture):
    spectrum, curve = measure(problem_of(picture[None].astype("f4")))
    return spectrum.deviation * np.interp(level, *np.transpose(curve))


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.003, -7), (40, 5000)])
def test_photon_noise_is_measured_at_any_gain_and_offset(gain, offset):
    scene = (patches(256, 1)[..., 0] - 35) ** 2 / 60
    picture = gain * np.random.default_rng(0).poisson(scene) + offset
    for photons in np.quantile(scene, [0.3, 0.6, 0.9]):
        assert sigma_at(gain * photons + offset, picture) == pytest.approx(
            gain * photons**0.5, 0.15
        )


def test_the_dark_of_a_magnitude_scan_has_rayleighs_narrower_noise():
    scene = np.pad(patches(128, 1)[..., 0], 48)
    scan = np.hypot(scene + normal(8, scene.shape), normal(8, scene.shape, 1))
    assert sigma_at(120, scan) == pytest.approx(8, rel=0.12)
    assert sigma_at(10, scan) == pytest.approx(0.655 * 8, rel=0.15)


@pytest.mark.parametrize(
    ("picture", "name"),
    [
        (GREY + normal(10, GREY.shape), "white noise"),
        (np.random.default_rng(0).poisson(GREY**2 / 400), "photon noise"),
        (GREY + ndimage.gaussian_filter(normal(30, GREY.shape), 1), "correlated noise"),
        (GREY + normal(5, GREY.shape) + normal(5, (300, 1)), "white noise with bands"),
        (np.random.default_rng(0).poisson(np.geomspace(2, 900, 12).repeat(200)), "photon noise"),
        (np.linspace(0, 90, 12).repeat(200) + normal(3, 2400), "white noise"),
    ],
)
def test_the_run_names_what_it_found_and_its_summary_repeats_it(picture, name):
    result = restore(picture.astype("f4"), beta=1, settings={"noise": {"kind": "auto"}})
    assert name in [choice["value"] for choice in result.summary["recipe"]]
    again = restore(picture.astype("f4"), settings=result.summary["config"])
    assert np.array_equal(again.image, result.image)


@pytest.mark.parametrize("side", [4, 6])
def test_small_flat_patches_are_not_taken_for_enlarged_noise(side):
    scene = np.random.default_rng(0).uniform(25, 230, (24, 24)).repeat(side, 0).repeat(side, 1)
    result = restore(scene + normal(2.5, scene.shape), settings={"prior": {"operator": "auto"}})
    assert rms(result.image - scene) < 5


def test_filtered_noise_in_a_stack_is_measured_and_removed():
    scene = np.repeat(patches(96, 1)[..., 0][None], 6, axis=0)
    noise = ndimage.gaussian_filter(normal(40, scene.shape), (0, 1, 1))
    result = restore((scene + noise).astype("f4"), axes="ZYX")
    assert result.summary["noise_sigma"] == pytest.approx(noise.std(), rel=0.15)
    assert rms(result.image - scene) < 0.45 * noise.std()


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("white", [2, 10])
@pytest.mark.parametrize(("scene", "left"), [(SPOTS, 1 / 3), (GREY, 1 / 2)], ids=["spots", "fur"])
def test_bands_of_two_percent_of_white_are_removed(axis, white, scene, left):
    bands = np.expand_dims(normal(5.1, GREY.shape[axis], 1), 1 - axis)
    picture = (scene + bands + normal(white, GREY.shape)).astype("f4")
    result = restore(picture, settings={"prior": {"operator": "auto"}})
    assert result.summary["config"]["noise"]["bands"][0][axis] == pytest.approx(5.1, rel=0.2)
    assert rms((result.image - scene).mean(axis=1 - axis)) < 5.1 * left


def test_a_scenes_own_lines_are_no_bands_and_stay_when_there_are_bands():
    stripes = 40 * np.sin(np.arange(200) / 2)[:, None] + np.zeros(240)
    horizon = 80.0 * (np.arange(200) > 90)[:, None] + np.zeros(240)
    for scene in stripes, horizon, GREY, patches(256, 1)[..., 0]:
        assert band_deviations(problem_of((scene + normal(3, scene.shape))[None])) is None
    banded = (horizon + normal(3, horizon.shape) + normal(4, (200, 1)))[None]
    cleaned = without_bands(banded, np.ones(banded.shape, bool), (4, 0))[0]
    assert cleaned[91].mean() - cleaned[90].mean() == pytest.approx(80, abs=12)


@pytest.mark.parametrize("fill", [-9999, -1e30, 1e30, np.finfo("f4").min, -100, 128])
def test_a_fill_of_any_value_is_left_out_and_kept(fill):
    scene = patches(96, 1)[..., 0]
    picture = (scene + normal(10, scene.shape)).astype("f4")
    picture[:, :14] = fill
    result = restore(picture)
    assert np.all(result.image[:, :14] == np.float32(fill))
    assert sum(result.summary["spoilt"].values()) == 96 * 14
    assert rms((result.image - scene)[:, 14:]) < 4


def test_an_unknown_kind_of_noise_cannot_be_added():
    with pytest.raises(InputError, match='other than "auto"'):
        restore(GREY, settings={"input": {"degrade": True}, "noise": {"kind": "auto"}})
