import numpy as np

from hqrestore.problem import fill_gaps
from tests.support import problem_of


def test_gaps_take_the_level_around_them():
    picture = np.ones((1, 16, 32))
    picture[..., 16:] = 5
    known = np.ones(picture.shape, bool)
    known[:, 3:9, 2:8] = known[:, 10:, 20:27] = False
    assert np.array_equal(fill_gaps(np.where(known, picture, 99), known), picture)


def test_a_crop_keeps_its_pixels_under_the_frame():
    data = np.random.default_rng(0).random((3, 9, 11))
    crop = problem_of(data, psfs=(np.ones((4, 3)),), boundary="zero").crop(np.s_[2:7, 1:5])
    assert crop.start().shape == (3, 8, 6)
    assert np.array_equal(crop.forward.frame(crop.start()), data[:, 2:7, 1:5])
