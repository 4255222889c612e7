"""PSFs from simulated stars and beads, whose true PSF is known."""

import numpy as np
import pytest

from hqrestore.errors import InputError
from hqrestore.forward.psfs.optics import Optics, microscope_psf
from hqrestore.inspect.psf.points import average_points


def star(shape, y, x, width=2.0):
    """A Moffat profile of sum 1, longer along x."""
    rows, columns = np.indices(shape)
    profile = (1 + ((rows - y) / width) ** 2 + ((columns - x) / (1.3 * width)) ** 2) ** -3.0
    return profile / profile.sum()


def test_stars_are_averaged_without_galaxies_pairs_hot_pixels_or_saturated_ones():
    random, shape = np.random.default_rng(0), (160, 200)
    places = np.mgrid[20:160:40, 20:200:40].reshape(2, -1).T + random.uniform(-3, 3, (20, 2))
    light = sum(random.uniform(2e4, 8e4) * star(shape, *place) for place in places[:10])
    light += sum(2e5 * star(shape, *place, random.uniform(3.5, 6)) for place in places[10:14])
    light += sum(5e4 * star(shape, *(places[14] + step)) for step in (0, 5))
    light += sum(3e6 * star(shape, *place) for place in places[15:18])
    picture = np.minimum(random.poisson(light + 100), 20000).astype(float)
    picture[*places[18:].astype(int).T] = 15000
    picture[:3] = np.nan
    psf, notice = average_points(picture)
    expected = star(psf.shape, *np.array(psf.shape) // 2)
    assert np.abs(psf - expected).max() < 0.03 * expected.max()
    assert 7 <= int(notice.split()[4]) <= 10


def test_beads_give_a_widefield_psf_with_its_cones():
    optics = Optics(na=1.3, wavelength=520, immersion_index=1.515, sample_index=1.515)
    true, light = microscope_psf(optics, (0.2, 0.08, 0.08), (21, 51, 51)), np.zeros((25, 60, 180))
    for z, x in ((0, 2), (2, 62), (4, 122)):
        light[z : z + 21, 4:55, x : x + 51] += 1e6 * true
    psf, _ = average_points(np.random.default_rng(0).poisson(light + 20), (21, 51, 51))
    assert np.corrcoef(psf.ravel(), true.ravel())[0, 1] > 0.995
    assert psf[0].sum() == pytest.approx(true[0].sum(), rel=0.25)


@pytest.mark.parametrize(
    "picture",
    [np.zeros((30, 30)), np.full((9, 9), np.nan), np.random.default_rng(0).normal(size=(60, 60))],
    ids=["blank", "unmeasured", "noise"],
)
def test_a_picture_without_points_is_refused(picture):
    with pytest.raises(InputError, match="found no bead or star"):
        average_points(picture)
