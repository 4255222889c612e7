import numpy as np
import pytest
from scipy import ndimage, signal

from hqrestore import Convolution, InputError, restore
from hqrestore.metrics import psnr


def cones(size=17):
    """Like a widefield PSF: a small core, and as much light in every other slice."""
    z, y, x = np.indices((size,) * 3) - size // 2
    psf = np.exp(-(x**2 + y**2) / (2 * (0.7 + 0.5 * np.abs(z)) ** 2))
    return psf / psf.sum(axis=(1, 2), keepdims=True) / size


def photographed(glow=0.0):
    """Blobs in the middle of a stack, under a glow that grows with depth."""
    random, scene = np.random.default_rng(0), np.full((32, 40, 40), 10.0)
    scene[12:20, 14:26, 14:26] += 200 * (random.random((8, 12, 12)) < 0.1)
    scene = ndimage.gaussian_filter(scene, 0.8) + np.linspace(0, glow, 32)[:, None, None]
    y = signal.fftconvolve(scene, cones(), "valid")
    return scene[8:-8, 8:-8, 8:-8], y + random.normal(0, 0.05, y.shape)


@pytest.mark.parametrize("size", [8, 9])
def test_a_narrow_margin_is_a_periodic_convolution_seen_through_the_frame(size):
    random = np.random.default_rng(0)
    psf = random.random((size, 5))
    blur = Convolution(psf, (6, 7), margin=(1, 9))
    assert blur.input_shape == (8, 11)
    x, y = random.random(blur.input_shape), random.random(blur.output_shape)
    shifts = np.ndindex(psf.shape)
    whole = sum(psf[i, j] * np.roll(x, (i - size // 2, j - 2), (0, 1)) for i, j in shifts)
    assert blur.apply(x) == pytest.approx(whole[blur.frame])
    assert np.vdot(blur.adjoint(y), x) == pytest.approx(np.vdot(y, blur.apply(x)))


def test_an_isolated_specimen_gets_a_narrow_margin_that_costs_little_and_is_saved():
    truth, y = photographed()
    result = restore(y, cones())
    config = result.summary["config"]
    assert max(config["blur"]["margin"]) < 8
    assert np.array_equal(restore(y, cones(), settings=config).image, result.image)
    del config["blur"]["margin"]
    whole = restore(y, cones(), settings=config)
    assert "margin" not in whole.summary["config"]["blur"]
    assert psnr(result.image, truth, truth.max()) > psnr(whole.image, truth, truth.max()) - 0.2


@pytest.mark.filterwarnings("ignore")
def test_an_axis_whose_ends_differ_keeps_its_whole_margin():
    y = photographed(glow=40)[1]
    y[5, 5, 5] = 60000  # Neither a hot pixel nor a brighter channel makes the glow negligible.
    channels, settings = np.stack([y, 500 * photographed()[1]]), {"solver": {"max_iterations": 1}}
    result = restore(channels, cones(), axes="CZYX", settings=settings)
    along, *across = result.summary["config"]["blur"]["margin"]
    assert along == 8 > max(across)


def test_a_margin_for_other_axes_is_refused():
    with pytest.raises(InputError, match=r"blur\.margin has 2 values"):
        restore(photographed()[1], cones(), settings={"blur": {"margin": [2, 2]}})
