import numpy as np
import pytest
from scipy import ndimage

from hqrestore.errors import InputError
from hqrestore.forward import psfs


@pytest.mark.parametrize("sigma", [(1.5,), (2.0, 0.5), (1.0, 0.0, 2.0)])
def test_gaussian_is_scipys_impulse_response(sigma):
    psf = psfs.gaussian(sigma, ndim=len(sigma))
    impulse = np.zeros(psf.shape)
    impulse[tuple(n // 2 for n in psf.shape)] = 1
    np.testing.assert_allclose(psf, ndimage.gaussian_filter(impulse, sigma, mode="constant"))


def test_even_sized_gaussian_peaks_at_the_origin_and_has_its_fwhm():
    psf = psfs.gaussian(4 / psfs.formulas.FWHM_PER_SIGMA, size=(6, 9))
    assert psf[3, 4] == psf.max()
    assert psf[3, 6] == pytest.approx(psf.max() / 2)


@pytest.mark.parametrize(
    ("radius", "ndim"), [(0.4, 2), (0.9, 2), (2.5, 2), (4.3, 2), (2.2, 1), (1.7, 3)]
)
def test_disk_matches_a_finely_drawn_one(radius, ndim):
    psf = psfs.disk(radius, ndim=ndim)
    width, fine = len(psf), 200 if ndim < 3 else 30
    ticks = (np.arange(width * fine) + 0.5) / fine - width / 2
    drawn = sum(t**2 for t in np.ix_(*[ticks] * ndim)) < radius**2
    areas = drawn.reshape((width, fine) * ndim).sum(axis=tuple(range(1, 2 * ndim, 2)))
    assert width >= 2 * radius
    np.testing.assert_allclose(psf, areas / areas.sum(), atol=5e-3 * psf.max())


def test_level_motion_is_a_box():
    np.testing.assert_allclose(psfs.motion(9), psfs.box((1, 9)))
    np.testing.assert_allclose(psfs.motion(9, 90), np.full((9, 1), 1 / 9))
    np.testing.assert_allclose(psfs.motion(2, ndim=1), [0.25, 0.5, 0.25])
    assert psfs.motion(5, ndim=3).shape == (1, 1, 5)


@pytest.mark.parametrize("angle", [20, 45, 100, 160])
def test_motion_has_the_moments_of_its_streak(angle):
    psf = psfs.motion(20.5, angle)
    np.testing.assert_allclose(psf, psf[::-1, ::-1], atol=1e-12)
    rows, columns = np.indices(psf.shape).reshape(2, -1)
    variances, axes = np.linalg.eigh(np.cov(columns, -rows, aweights=psf.ravel(), ddof=0))
    assert np.sqrt(12 * variances[1]) == pytest.approx(20.5, abs=0.1)
    assert np.degrees(np.arctan2(axes[1, 1], axes[0, 1])) % 180 == pytest.approx(angle, abs=0.2)


def test_impossible_psfs_are_refused():
    with pytest.raises(InputError, match="3 values"):
        psfs.gaussian((1, 2, 3))
    with pytest.raises(InputError, match="over the limit"):
        psfs.disk(2000, ndim=3)
