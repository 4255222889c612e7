import imageio.v3 as iio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hqrestore.forward.mri import masks


@pytest.mark.parametrize(("lines", "percent"), [(10, 3.85), (22, 8.36), (30, 11.32)])
def test_radial_masks_sample_what_chan_and_liang_report(lines, percent):
    assert 100 * masks.radial((256, 256), lines).mean() == pytest.approx(percent, abs=0.005)


@pytest.mark.parametrize("lines", [10, 22, 30])
def test_radial_masks_equal_the_reference_ones(lines, data):
    expected = iio.imread(data / f"mri/radial{lines}.png") > 0
    np.testing.assert_array_equal(masks.radial((256, 256), lines), expected)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 30))
def test_radial_masks_are_symmetric_through_the_centre(height, width, lines):
    mask = np.fft.ifftshift(masks.radial((height, width), lines))
    assert mask[0, 0]
    np.testing.assert_array_equal(mask, np.roll(mask[::-1, ::-1], 1, (0, 1)))


@pytest.mark.parametrize("draw", [masks.cartesian, masks.variable_density])
@pytest.mark.parametrize("fraction", [0.1, 0.25, 0.9])
def test_random_masks_hit_their_fraction_with_a_full_centre(draw, fraction):
    mask = draw((200, 151), fraction, 0)
    assert mask.mean() == pytest.approx(fraction)
    assert mask[97:104, 72:79].all()
    assert np.array_equal(mask, draw((200, 151), fraction, 0))
    assert not np.array_equal(mask, draw((200, 151), fraction, 1))
    assert np.array_equal(mask.all(axis=1), mask.any(axis=1)) == (draw is masks.cartesian)
