"""Pixels that the model cannot explain, put into a real picture."""

import warnings
from itertools import product

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage, signal

import hqrestore
from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.inspect.fills import find_fill
from tests.support import ROOT, blocks, command

SCENE = iio.imread(ROOT / "sample_images/camera.png")[80:210, 170:310] / np.float32(365) + 0.15
ROWS, COLUMNS = np.indices(SCENE.shape)
GAUSSIAN, STREAK = psfs.gaussian(1.5), psfs.motion(9, 30)


def photographed(psf, scene=SCENE, sigma=0.004):
    wider = np.pad(scene, [(n // 2, n // 2) for n in psf.shape], "reflect")
    noise = np.random.default_rng(0).normal(0, sigma, scene.shape)
    return (signal.fftconvolve(wider, psf, "valid") + noise).astype("f4")


def loss(spoilt, unspoilt, sound):
    """In dB, over the sound pixels."""
    errors = [np.mean((result.image - SCENE)[sound] ** 2) for result in (spoilt, unspoilt)]
    return 10 * np.log10(errors[0] / errors[1])


def hot_and_dead(data):
    bad = np.random.default_rng(1).random(data.shape) < 0.002
    return np.where(bad, ROWS % 2 * (data + 0.6), data), bad, "outliers"


def cosmic_rays(data):
    bad = (abs(ROWS - 30) < 4) & (COLUMNS == 50) | (abs(ROWS - 90) < 5) & (ROWS == COLUMNS + 20)
    return data + bad * np.random.default_rng(1).uniform(0.5, 1.5, data.shape), bad, "outliers"


def rotated(data):
    cover = np.clip(COLUMNS - 25 + ROWS / 4, 0, 1)
    return data * cover, cover < 1, "margin"


def clipped_before_a_dark_frame(data):
    level = np.quantile(data, 0.95)
    dark = np.random.default_rng(1).normal(0, 0.001, data.shape)
    return np.minimum(data, level) - dark, data >= level, "clipped"


@pytest.mark.parametrize("psf", [GAUSSIAN, STREAK], ids=["gaussian", "streak"])
@pytest.mark.parametrize("spoil", [hot_and_dead, cosmic_rays, rotated, clipped_before_a_dark_frame])
def test_spoilt_pixels_do_the_sound_ones_no_harm(psf, spoil):
    data = photographed(psf)
    spoilt, bad, kind = spoil(data)
    result = restore(spoilt.astype("f4"), psf)
    assert loss(result, restore(data, psf), ~bad) < 0.7
    count = result.summary["spoilt"][kind]
    assert 0.8 * bad.sum() <= count <= 2 * bad.sum()
    assert any(notice.startswith(f"{count} values") for notice in result.notices)


def test_a_fixed_beta_keeps_its_objective_and_a_summary_its_search():
    data = hot_and_dead(photographed(GAUSSIAN))[0]
    first = restore(data, GAUSSIAN)
    assert np.array_equal(
        restore(data, GAUSSIAN, settings=first.summary["config"]).image, first.image
    )
    assert restore(data, GAUSSIAN, beta=0.01).summary["spoilt"] == {}


@pytest.mark.parametrize("psf", [GAUSSIAN, STREAK, psfs.gaussian(0.7)])
def test_stars_are_kept_with_their_flux_and_do_not_ring_below_the_sky(psf):
    scene = np.full((96, 96), 1000.0)
    scene[24::24, 24::24] += np.geomspace(1e4, 3e5, 9).reshape(3, 3)
    data = np.random.default_rng(0).poisson(photographed(psf, scene, 0)).astype("f4")
    result = restore(data, psf)
    assert result.summary["spoilt"] == {}
    assert result.image.min() > 900
    for row, column in np.argwhere(scene > 5e4):
        near = np.s_[row - 8 : row + 9, column - 8 : column + 9]
        assert (result.image[near] - 1000).sum() == pytest.approx(scene[row, column], rel=0.05)


@pytest.mark.parametrize("share", [0.2, 0.35, 0.5])
def test_salt_is_no_margin_but_a_margin_beside_it_is(share):
    data = photographed(GAUSSIAN)
    data[np.random.default_rng(1).random(data.shape) < share] = 1
    assert find_fill(data[None], 0.01, blurred=True) is None
    data[:, :20] = 0
    assert find_fill(data[None], 0.01, blurred=True).values == (0,)


def test_a_plain_ground_is_no_margin_though_a_motion_leaves_two_of_its_edges_sharp():
    card = np.pad(0.5 + blocks((30, 120)) / 9, 25, constant_values=0.1)
    assert find_fill(ndimage.uniform_filter1d(card, 11).round(4)[None], 1e-3, blurred=True) is None
    assert find_fill(card[None], 1e-3, blurred=True).values == (0.1,)


def test_a_drawings_true_white_stays_white():
    scene = blocks((96, 96))
    scene[30:60, 30:70] = 1
    result = restore(ndimage.convolve(scene, STREAK).astype("f4"), STREAK)
    assert np.std(result.image.clip(0, 1) - scene) < 0.01
    assert np.median(result.image[35:55, 35:65]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("memory", [None, "1.5 MB"])
@pytest.mark.parametrize("kind", ["no_data", "transparent"])
def test_declared_blanks_are_left_out_and_stay(kind, memory):
    data, blank = photographed(GAUSSIAN), np.hypot(ROWS - 60, COLUMNS - 70) < 9
    image, settings = np.where(blank, -9999, data), {"batch": {"memory": memory}}
    if kind == "no_data":
        result = restore(image, GAUSSIAN, settings=settings | {"input": {"nodata": -9999}})
    else:
        result = restore(np.dstack([image, ~blank]), GAUSSIAN, axes="YXS", settings=settings)
        result = hqrestore.Result(result.image[..., 0], result.summary, ())
    assert ("tiles" in result.summary) == bool(memory)
    assert result.summary["spoilt"][kind] == blank.sum()
    assert (result.image[blank] == -9999).all()
    assert loss(result, restore(data, GAUSSIAN), ~blank) < 0.7


def test_tiles_share_the_level_of_saturation():
    data = photographed(GAUSSIAN)
    data[:50, :50] = np.minimum(
        data[:50, :50], np.quantile(data[:50, :50], 0.3)
    )  # Flat, not clipped.
    data = np.minimum(data, np.quantile(data, 0.97))
    whole, tiled = (
        restore(data, GAUSSIAN, settings={"batch": {"memory": m}}) for m in (None, "1 MB")
    )
    assert tiled.summary["tiles"] > 1
    assert tiled.summary["spoilt"]["clipped"] == whole.summary["spoilt"]["clipped"]


@pytest.mark.parametrize("psf", [np.ones((1, 1)), GAUSSIAN], ids=["sharp", "blurred"])
def test_a_mosaic_keeps_its_colours(psf):
    gains = np.array([1.0, 0.6, 0.25])[(ROWS + 1) % 2 + COLUMNS % 2][:-1]
    scene = blocks(gains.shape)
    data = photographed(psf, scene, 0) * gains + np.random.default_rng(0).normal(
        0, 0.01, gains.shape
    )
    result = restore(data, psf if psf.size > 1 else None)
    assert "mosaic" in result.notices[0]
    assert np.std(result.image - scene * gains) < 0.8 * np.std(data - scene * gains)


def test_stars_in_a_mosaic_keep_their_flux_in_each_colour():
    random, light = np.random.default_rng(0), np.zeros((4 * 160, 4 * 160))
    centres = 20 + 30 * np.indices((5, 5)).reshape(2, -1).T
    light[*(4 * centres + random.integers(8, size=(25, 2))).T] = random.uniform(1e5, 3e5, 25)
    light = ndimage.gaussian_filter(light, 4).reshape(160, 4, 160, 4).sum(axis=(1, 3)) + 1000
    data = random.poisson(light * np.tile([[0.6, 1], [1, 0.4]], (80, 80))).astype("f4")
    result = restore(data, "points")
    assert result.summary["findings"]["mosaic"]
    for (i, j), (down, across) in product(centres, np.ndindex(2, 2)):
        colours = (a[down::2, across::2] for a in (result.image, data))
        box = np.s_[i // 2 - 2 : i // 2 + 4, j // 2 - 2 : j // 2 + 4]
        ours, given = (np.sum(each[box] - np.median(each)) for each in colours)
        assert ours == pytest.approx(given, rel=0.06)


def test_denoising_fills_stuck_pixels_and_keeps_the_smallest_stars():
    random = np.random.default_rng(0)
    stars = np.zeros(SCENE.shape)
    stars[10::20, 10::20] = random.uniform(0.1, 3, stars[10::20, 10::20].shape)
    truth = ndimage.gaussian_filter(SCENE, 4) + ndimage.gaussian_filter(stars, 0.45)
    data, stuck = (
        truth + random.normal(0, 0.002, SCENE.shape),
        np.s_[[0, 5, 64, 129], [0, 77, 3, 60]],
    )
    data[stuck] = 0, 4, 4, 4
    result = restore(data, settings={"prior": {"operator": "network"}})
    assert result.summary["spoilt"] == {"stuck": 4}
    assert any("4 values stuck" in notice for notice in result.notices)
    assert np.abs(result.image - truth).max() < 0.03


def test_a_large_margin_is_told_without_verbose(tmp_path):
    iio.imwrite(tmp_path / "in.png", np.uint8(255 * photographed(GAUSSIAN) * (COLUMNS > 13)))
    assert "kept in the result (10%)" in command("denoise", tmp_path / "in.png").stderr


@pytest.mark.parametrize("width", [0, 0.5], ids=["two values", "smoothed"])
def test_thin_lines_on_paper_are_no_noise(width):
    ink = (ROWS * 3 + COLUMNS) % 47 == 0
    ink |= (abs(COLUMNS - 70) < 12) & (COLUMNS % 3 == 0) & (abs(ROWS - 60) < 12) | (ROWS == COLUMNS)
    drawing = np.uint8(255.5 - 255 * ndimage.gaussian_filter(ink / 1, width, radius=1))
    with pytest.warns(RuntimeWarning, match="almost the same as the input"):
        result = restore(drawing, settings={"prior": {"operator": "network"}})
    assert np.abs(result.image - drawing).max() < 2


def test_removing_only_dark_impulses_keeps_the_stars():
    scene = np.zeros((64, 64))
    scene[12::20, 12::20] = 2.4
    scene = ndimage.gaussian_filter(scene, 0.8) + 0.1
    data = scene + np.random.default_rng(0).normal(0, 0.008, scene.shape)
    data[2, 3::6] = 0
    image = restore(data, settings={"noise": {"kind": "random-impulse", "hits": "dark"}}).image
    assert np.allclose(image[12::20, 12::20], scene.max(), rtol=0.15)
    assert np.allclose(image[2, 3::6], 0.1, atol=0.02)


@pytest.mark.parametrize(
    ("true", "given", "boundary", "cause"),
    [
        (GAUSSIAN, psfs.gaussian(3), "unknown", "PSF is probably"),
        (psfs.motion(15, 30), psfs.motion(15, -30), "unknown", "PSF is probably"),
        (STREAK, STREAK, "periodic", "boundary is probably wrong"),
    ],
    ids=["too wide", "turned", "boundary"],
)
def test_a_model_that_does_not_fit_gets_a_warning(true, given, boundary, cause):
    data = photographed(true, SCENE - 0.13)
    with pytest.warns(RuntimeWarning, match=cause):
        restore(data, given, boundary=boundary)
    assert restore(data, true).summary["doubts"] == []


def test_a_lamp_does_not_change_the_smoothing_elsewhere():
    scene = blocks((64, 64))
    data = scene + np.random.default_rng(0).normal(0, 0.05, scene.shape)
    lit = data.copy()
    lit[2:6, 2:6] = 60
    with_lamp, without = (np.std((restore(each).image - scene)[16:]) for each in (lit, data))
    assert with_lamp < 1.1 * without


def test_a_clipped_lamp_gets_no_dark_moat():
    scene = blocks((64, 64))
    scene[30:34, 30:34] = 40
    data = np.minimum(photographed(GAUSSIAN, scene, 0.008), 4)
    errors = [(each - scene)[data < 4] for each in (restore(data, GAUSSIAN).image, data)]
    assert errors[0].std() < 0.4 * errors[1].std()


def test_the_soft_outline_of_a_drawing_on_black_is_kept():
    drawing = np.zeros((64, 64))
    drawing[20:44, 20:44] = 0.3
    drawing[21:43, 21:43] = 1
    assert np.abs(restore(drawing).image - drawing).max() < 0.01


def test_a_shake_kernel_that_is_the_wrong_way_round_gets_a_warning():
    hook = np.zeros((11, 11))
    hook[2, 1:10], hook[2:9, 9] = np.linspace(3, 1, 9), 1
    data = photographed(hook / hook.sum())
    with pytest.warns(RuntimeWarning, match="turned by 180"):
        restore(data, np.flip(hook))
    with warnings.catch_warnings(action="error"):
        restore(data, hook)


def test_stars_sharper_than_the_psf_are_not_taken_for_hot_pixels():
    random, (y, x) = np.random.default_rng(0), np.indices((96, 96))
    field = random.normal(100, 2, y.shape)
    for place in np.ndindex(6, 6):
        row, column = 8 + 16 * np.array(place) + random.uniform(-0.5, 0.5, 2)
        field += random.uniform(500, 5000) * (1 + ((y - row) ** 2 + (x - column) ** 2) / 2) ** -3
    field[16, 16] = 3000
    with warnings.catch_warnings(action="ignore"):
        summary = restore(field, psfs.gaussian(0.9)).summary
    assert summary["spoilt"]["outliers"] == 1
