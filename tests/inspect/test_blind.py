"""Estimating a PSF: its steps against slow references, and its verdicts on small pictures."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage, optimize, signal

from benchmarks import camera
from hqrestore.forward import psfs
from hqrestore.forward.blur import region_centres
from hqrestore.inspect.psf.blind import estimate_psf, is_in_light, search, shapes
from hqrestore.inspect.psf.blind.fitting import descend
from hqrestore.inspect.psf.blind.judge import Judge
from hqrestore.inspect.psf.blind.pyramid import Pyramid
from hqrestore.inspect.psf.blind.spectrum import Spectrum
from tests.support import ROOT

SHARP = iio.imread(ROOT / "sample_images/camera.png")[60:240, 150:340] / 255
HOOK = np.zeros((13, 13))
HOOK[1, 1:11] = HOOK[1:12, 11] = 1 / 21


def photographed(psf, scene=SHARP):
    blurred = signal.fftconvolve(scene, psf, "valid")
    return blurred + np.random.default_rng(0).normal(0, 0.004, blurred.shape)


def estimate(picture, **options):
    return estimate_psf(lambda window: picture[window][None], picture.shape, **options)


def finest_level(picture):
    return Pyramid(lambda window: picture[window][None], picture.shape).level(1)


def test_the_fit_is_non_negative_least_squares():
    random = np.random.default_rng(0)
    edges, data = random.normal(size=(12, 14)), random.normal(size=(14, 18))
    units = np.eye(15).reshape(15, 3, 5)
    matrix = np.array([signal.convolve(edges, unit).ravel() for unit in units]).T
    normal = signal.correlate(edges, edges)[11 - 3 : 11 + 4, 13 - 5 : 13 + 6]
    right, psf = (matrix.T @ data.ravel()).reshape(3, 5), np.ones((3, 5), np.float32)
    descend(normal.astype(np.float32), right.astype(np.float32), psf, 50)
    expected = optimize.nnls(matrix, data.ravel())[0]
    assert 0 < np.count_nonzero(expected) < 15
    assert np.allclose(psf.ravel(), expected, atol=1e-5)


def test_the_spectrum_agrees_with_the_true_psf_and_its_mirror_image_only():
    agreement = Spectrum(finest_level(photographed(HOOK))).agreement
    assert agreement(HOOK) == pytest.approx(agreement(HOOK[::-1, ::-1]), rel=1e-3)
    assert agreement(HOOK) > 2 * max(map(agreement, [psfs.disk(5), psfs.gaussian(1), shapes.POINT]))


def test_the_merit_ranks_the_true_psf_above_its_mirror_image_and_others():
    judge = Judge(finest_level(photographed(HOOK)))
    others = HOOK[::-1, ::-1], HOOK[:7], shapes.enlarged(HOOK, 1.4), psfs.disk(5), shapes.POINT
    assert judge(HOOK).merit > max(judge(psf).merit for psf in others)


def test_learned_steps_mend_a_rough_psf():
    rough = shapes.centred(ndimage.gaussian_filter(np.pad(HOOK, 3), 2)).astype("f4")
    found = search.stepped(finest_level(photographed(HOOK)), rough, 4)
    assert shapes.likeness(found, HOOK) > 0.93 > 0.85 > shapes.likeness(rough, HOOK)


@pytest.mark.parametrize("in_light", [False, True])
def test_edges_tell_whether_the_blur_came_before_the_curve(in_light):
    picture = photographed(HOOK)
    if in_light:
        picture = camera.to_coded(camera.blurred(camera.to_light(SHARP), HOOK))
    assert is_in_light(lambda window: picture[window][None], picture.shape, HOOK) is in_light


def test_a_gaussian_is_not_taken_for_a_disk():
    found = estimate(photographed(psfs.gaussian(2)))
    assert found.model == {"psf": "gaussian", "sigma": pytest.approx(2, rel=0.15)}


def test_defocus_is_named():
    found = estimate(photographed(psfs.disk(3)))
    assert found.model == {"psf": "disk", "radius": pytest.approx(3, abs=0.15)}


def test_a_real_streak_is_named():
    # The length and angle are those of the cepstrum's dip, as in configs/real_photo.toml.
    found = estimate(iio.imread(ROOT / "sample_images/clock_motion.png") / 255)
    length, angle = pytest.approx(35.6, abs=1.5), pytest.approx(2, abs=1)
    assert found.model == {"psf": "motion", "length": length, "angle": angle}


def test_shake_is_found_despite_a_gain_gamma_a_hole_and_a_sharp_border():
    picture = 4000 * photographed(HOOK, SHARP**2.2 + 0.02).clip(0) ** (1 / 2.2) - 300
    picture[100:115, 20:50] = np.nan
    heard = []
    found = estimate(np.pad(picture, 4, constant_values=4000), progress=heard.append)
    assert shapes.likeness(found.psf, HOOK) > 0.85 > shapes.likeness(found.psf, HOOK[::-1, ::-1])
    assert heard == sorted(heard)
    assert heard[-1] == 1


def test_the_size_limits_the_psf():
    assert shapes.width(estimate(photographed(psfs.disk(4))[:90, :90], widest=7).psf) <= 7


def test_only_a_blur_that_changes_gets_a_grid():
    scene = iio.imread(ROOT / "sample_images/camera.png")[60:420, 60:460] / 255
    streak = shapes.squared(psfs.motion(11, 45), 13)
    left, right = photographed(HOOK, scene), photographed(streak, scene)
    assert estimate(left, regions="auto").psf.ndim == 2
    grid = estimate(np.hstack([left[:, :194], right[:, 194:]]), regions="auto").psf
    for column, true, other in (grid[:, 0], HOOK, streak), (grid[:, -1], streak, HOOK):
        right, wrong = ([shapes.likeness(psf, each) for psf in column] for each in (true, other))
        assert np.mean(right) > np.mean(wrong) + 0.1


def test_a_turning_camera_gets_the_psf_of_each_place():
    scene = iio.imread(ROOT / "sample_images/camera.png")[20:420, :, None] / 255
    path, angles = camera.shake(np.random.default_rng(3), 9, 24), np.linspace(-0.018, 0.018, 24)
    seen = camera.turned(scene, path, angles, 16)[..., 0]
    seen += np.random.default_rng(0).normal(0, 0.004, seen.shape)
    grid = estimate(seen, regions="auto").psf
    rows, columns = region_centres(grid.shape[:2], seen.shape)
    for i, j in (0, 0), (0, -1), (-1, 0), (-1, -1):
        sideways = columns[j] - seen.shape[1] / 2, seen.shape[0] / 2 - rows[i]
        true = camera.psf_of(path + np.outer(angles, sideways), 0.3)
        unturned = shapes.likeness(camera.psf_of(path, 0.3), true)
        assert 1 - shapes.likeness(grid[i, j], true) < (1 - unturned) / 2


@pytest.mark.parametrize("name", ["081.jpg", "221.jpg"])
def test_long_straight_edges_are_not_taken_for_a_streak_or_a_turn(data, name):
    sharp = iio.imread(data / "training/everyday" / name).mean(axis=2)
    assert estimate(sharp, regions="auto").psf is None


def test_the_spectrum_has_ripples_though_most_pixels_are_missing():
    picture = photographed(HOOK)
    picture[np.random.default_rng(1).random(picture.shape) < 0.7] = np.nan
    assert Spectrum(finest_level(picture)).agreement(HOOK) > 0


def test_noise_alone_is_given_no_blur():
    assert estimate(np.random.default_rng(0).normal(size=(64, 80))).psf is None


def test_a_large_picture_is_read_where_its_edges_are():
    picture = np.zeros((900, 2000), np.float32)
    picture[600:780, 1700:1890] = SHARP
    level = finest_level(picture)
    assert level.values.size < picture.size / 4
    assert np.count_nonzero(level.values > level.values.min()) > 0.8 * SHARP.size
