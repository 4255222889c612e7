import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from hqrestore import metrics, restore
from hqrestore.errors import InputError


@pytest.mark.parametrize(
    ("shape", "channel_axis"),
    [((50,), None), ((400, 701), None), ((30, 41, 3), -1), ((9, 20, 21), None), ((2, 400, 400), 0)],
)
def test_scores_match_scikit_image(shape, channel_axis):
    random = np.random.default_rng(0)
    reference = random.integers(30, 220, shape, dtype=np.uint8)
    x = (reference + random.integers(-30, 30, shape)).astype(np.uint8)
    assert metrics.psnr(x, reference, 255) == pytest.approx(peak_signal_noise_ratio(reference, x))
    expected = structural_similarity(x, reference, channel_axis=channel_axis)
    assert metrics.ssim(x, reference, 255, channel_axis) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (3, 4), (2, 20, 20)])
def test_ssim_of_tiny_images(shape):
    x = np.random.default_rng(0).random(shape)
    assert metrics.ssim(x, x, 1) == pytest.approx(1)
    assert 0 < metrics.ssim(x / 2, x, 1) < 0.9


@pytest.mark.parametrize("unit", [1, 1j])
def test_the_variance_of_pieces_is_that_of_the_whole(unit):
    values = np.random.default_rng(0).random(100) * unit + np.arange(100)
    assert metrics.variance(np.split(values, [7, 7, 60])) == pytest.approx(values.var())


def test_exact_and_constant_images_have_scores():
    flat = np.ones((3, 3))
    assert metrics.psnr(flat, flat, 1) == np.inf
    summary = restore(flat, settings={"input": {"degrade": True}}).summary
    assert (summary["psnr"], summary["isnr"]) == (np.inf, 0)


def test_shapes_must_match():
    with pytest.raises(InputError, match="must match"):
        metrics.psnr(np.ones((3, 1)), np.ones((3, 3)), 1)
