import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage, signal

from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.inspect.noise.level import estimate_sigma
from hqrestore.metrics import psnr
from hqrestore.noise import simulate as noise
from hqrestore.tuning.search import lowest
from hqrestore.tuning.windows import representative_windows
from tests.support import ROOT, blocks, problem_of

CAMERA = iio.imread(ROOT / "sample_images/camera.png")[60:220, 150:310] / np.float32(255)
CAT = iio.imread(ROOT / "sample_images/chelsea.png")[60:190, 130:290] / np.float32(255)
DCT = {"prior": {"operator": "dct"}}


def photographed(psf, sigma):
    """The data and the part of the scene under them."""
    if psf is None:
        return noise.add_gaussian(CAMERA, sigma, 0), CAMERA
    frame = tuple(slice(n // 2, -(n // 2)) for n in psf.shape)
    return noise.add_gaussian(signal.fftconvolve(CAMERA, psf, "valid"), sigma, 0), CAMERA[frame]


@pytest.mark.parametrize("shape", [(4000,), (120, 130), (24, 40, 40)])
@pytest.mark.parametrize("missing", [0, 0.5])
def test_the_noise_is_measured_between_edges_gaps_and_hot_pixels(shape, missing):
    data = noise.add_gaussian(blocks(shape), 0.01, 0)[None]
    data.flat[::997] = 50
    weights = 1.0 * (np.random.default_rng(1).random(data.shape) >= missing)
    assert estimate_sigma(problem_of(data * weights, weights=weights)) == pytest.approx(
        0.01, rel=0.2
    )


@pytest.mark.parametrize(
    ("psf", "sigma"),
    [(None, 0.05), (psfs.disk(3), 0.005), (psfs.motion(9, 40), 0.02)],
    ids=["none", "disk", "motion"],
)
def test_beta_is_near_the_best_and_dct_does_better(psf, sigma):
    data, sharp = photographed(psf, sigma)
    result = restore(data, psf)
    automatic = psnr(result.image, sharp, 1)
    for factor in (0.25, 0.5, 0.7, 1.4, 2):
        assert (
            psnr(restore(data, psf, beta=factor * result.summary["beta"]).image, sharp, 1)
            < automatic + 0.25
        )
    assert psnr(restore(data, psf, settings=DCT).image, sharp, 1) > automatic


@pytest.mark.parametrize("psf", [None, psfs.disk(3)], ids=["none", "disk"])
def test_units_and_a_hot_pixel_do_not_matter(psf):
    data = photographed(psf, 0.01)[0]
    plain = restore(data, psf)
    other = restore(3000 * data + 400, psf)
    assert other.summary["beta"] == pytest.approx(3000 * plain.summary["beta"], rel=0.01)
    assert psnr((other.image - 400) / 3000, plain.image, 1) > 70
    for height in (1, 1000):
        data[100, 40] = height
        assert restore(data, psf).summary["beta"] == pytest.approx(plain.summary["beta"], rel=0.05)


@pytest.mark.parametrize("prior", [{}, {"operator": "dct"}, {"potential": "cauchy"}], ids=str)
def test_strength_multiplies_the_automatic_beta_once(prior):
    data = photographed(None, 0.05)[0][:48, :48]
    usual = restore(data, settings={"prior": prior})
    strong = restore(data, settings={"prior": {**prior, "strength": 3}})
    assert strong.summary["beta"] == pytest.approx(3 * usual.summary["beta"], rel=1e-3)
    assert np.array_equal(restore(data, settings=strong.summary["config"]).image, strong.image)


def test_strength_leaves_a_given_beta_alone_and_says_so():
    result = restore(CAMERA[:20, :20], beta=0.1, settings={"prior": {"strength": 3}})
    assert result.summary["beta"] == 0.1
    assert "prior.strength is ignored because beta is given" in result.notices


def test_coupled_colour_beats_channel_by_channel():
    noisy = noise.add_gaussian(CAT, 0.05, 0)
    apart = restore(noisy, settings={"prior": {"couple_channels": False}})
    assert len(apart.summary["beta"]) == 3
    assert psnr(restore(noisy).image, CAT, 1) > psnr(apart.image, CAT, 1) + 0.3


@pytest.mark.parametrize("shape", [(600,), (14, 30, 30), (40, 44, 3)])
def test_dct_denoises_signals_stacks_and_colour(shape):
    clean = np.sin(np.indices(shape[:2] if shape[-1] == 3 else shape).sum(axis=0) / 5)
    clean = clean[..., None] * [1, 0.8, 0.5] if shape[-1] == 3 else clean
    noisy = noise.add_gaussian(clean, 0.1, 0)
    assert np.std(restore(noisy, settings=DCT).image - clean) < 0.07


def test_a_psf_that_is_too_wide_is_not_fitted_by_negative_light():
    scene = np.zeros((96, 96))
    scene[40:52, 36:56] = 1
    halo = 0.1 * psfs.gaussian(0.7, 41) + 0.9 * psfs.gaussian(6, 41)
    seen = signal.fftconvolve(
        scene, 0.3 * psfs.gaussian(0.7, 41) + 0.7 * psfs.gaussian(6, 41), "same"
    )
    data = noise.add_gaussian(seen + 0.02, 1e-4, 0)
    # The least beta fits these data best, with a picture far from the scene.
    with pytest.warns(RuntimeWarning, match="below zero"):
        fitted = restore(data, halo, beta=1e-7).image
    assert fitted.min() < -0.5 * data.max()
    # A light on a dark ground is held above that ground.
    with pytest.warns(RuntimeWarning, match="PSF is probably wrong"):
        assert restore(data, halo).image.min() > 0
    with pytest.warns(RuntimeWarning, match="below zero"):
        restore(data, halo, settings={"input": {"spoilt": "keep"}})


def test_a_streak_of_the_wrong_length_still_gets_nearly_the_best_beta():
    scene = iio.imread(ROOT / "sample_images/camera.png")[:200, 100:400] / 255
    data = noise.add_gaussian(ndimage.convolve(scene, psfs.motion(21, 3)), 0.004, 0)
    result = restore(data, psfs.motion(22.5))
    for factor in (0.25, 4):
        other = restore(data, psfs.motion(22.5), beta=factor * result.summary["beta"])
        assert psnr(other.image, scene, 1) < psnr(result.image, scene, 1) + 0.5


def test_the_ringing_of_a_true_psf_in_faint_noise_is_not_taken_for_ghosts():
    scene, psf = np.full((128, 256), 0.9), psfs.motion(15)
    scene[40:90, 80:180] = np.where(np.random.default_rng(0).random((50, 100)) < 0.2, 0.1, 0.9)
    data = noise.add_gaussian(ndimage.convolve(scene, psf), 0.002, 0)
    result = restore(data, psf)
    sharper = restore(data, psf, beta=result.summary["beta"] / 2)
    assert psnr(sharper.image, scene, 1) < psnr(result.image, scene, 1) + 1


def test_the_really_blurred_clock_is_sharpened_and_does_not_ring_at_the_frame():
    photo = iio.imread(ROOT / "sample_images/clock_motion.png")
    result = restore(photo, psfs.motion(36)).image
    steepest = [np.quantile(np.abs(np.diff(x / 1, axis=1)), 0.999) for x in (photo, result)]
    assert steepest[1] > 2 * steepest[0]
    change = np.abs(result - photo)
    assert max(np.quantile(side, 0.99) for side in (change[:, :40], change[:, -40:])) < 5


def test_crops_pass_over_an_empty_background():
    data = np.zeros((1, 1024, 1024))
    data[0, 500:760, 100:360] = np.random.default_rng(0).random((260, 260))
    assert all(data[0][window].any() for window in representative_windows(problem_of(data)))


@pytest.mark.parametrize(("least", "found"), [(3.3, 3.3), (-2.2, -2.2), (-9, -4), (9, 6)])
def test_the_search_finds_a_minimum_between_octaves_and_within_limits(least, found):
    assert lowest(lambda octave: (octave - least) ** 2, 0, -4, 6) == pytest.approx(found)


def test_really_shaken_photos_need_no_settings(data):
    scores = []
    for path in sorted((data / "shake/photos").glob("*.npz")):
        photo, inside = np.load(path), np.s_[22:-22, 22:-22]
        scores.append(
            psnr(restore(photo["blurred"], photo["psf"]).image[inside], photo["sharp"][inside], 1)
        )
    assert len(scores) == 16
    assert np.mean(scores) > 34.5
