import numpy as np
import pytest
import tifffile

from hqrestore.errors import InputError
from hqrestore.forward import psfs
from hqrestore.forward.psfs.measured import prepare_psf


@pytest.mark.parametrize(
    "psf",
    [
        psfs.gaussian(5, 7),
        psfs.gaussian(2, 9),
        psfs.gaussian(1, 8),
        psfs.gaussian(1, 3),
        psfs.box(8),
        psfs.box(2),
        psfs.disk(5),
        psfs.motion(11),
        psfs.motion(14, 30),
        np.ones((1, 1)),
    ],
)
def test_a_sound_psf_is_only_normalised(psf):
    prepared, notices = prepare_psf(300 * psf, (64, 64))
    np.testing.assert_allclose(prepared, psf)
    assert notices == []


def test_a_noisy_off_centre_bead_is_noticed_and_recovered():
    truth = psfs.gaussian(1.5, 41)
    frame = np.roll(np.pad(truth, (11, 12)), (9, -5), (0, 1))
    frame = np.random.default_rng(0).normal(100 + 40_000 * frame, 3).astype(np.uint16)
    background, off_centre = prepare_psf(frame, (99, 99))[1]
    assert "blur.background" in background
    assert "blur.centre" in off_centre
    psf, _ = prepare_psf(frame, (99, 99), "auto", True)
    assert np.abs(np.pad(psf, [((41 - n) // 2,) * 2 for n in psf.shape]) - truth).sum() < 0.02


def test_a_given_background_is_subtracted():
    psf, _ = prepare_psf(np.pad(psfs.disk(2), 4) + 7, (32, 32), 7.0)
    np.testing.assert_allclose(psf, psfs.disk(2))


def test_a_large_psf_is_cropped_about_its_origin():
    psf, [notice] = prepare_psf(psfs.gaussian(3, (20, 21)), (7, 8))
    np.testing.assert_allclose(psf, psfs.gaussian(3, (7, 8)))
    assert "cropped" in notice


@pytest.mark.parametrize(
    ("psf", "background", "cause"),
    [
        (np.zeros((3, 3)), "none", "all zeros"),
        (np.array([[1, np.nan]]), "none", "NaN"),
        (np.array([[1, -1]]), "none", "not positive"),
        (np.ones((3, 3, 3)), "none", "2 spatial axes"),
        (np.ones((3, 3)), "auto", "nothing of the PSF is left"),
        (np.eye(1, 99), "none", "blur.centre"),
    ],
)
def test_an_unusable_psf_is_refused(psf, background, cause):
    with pytest.raises(InputError, match=cause):
        prepare_psf(psf, (16, 16), background)


def test_real_psfs_get_notices_only_when_they_need_them(data):
    sound = [np.load(data / f"shake/kernels/kernel{n}.npy") for n in range(1, 9)]
    for psf in [*sound, tifffile.imread(data / "microscopy/bead_psf.tif")]:
        assert prepare_psf(psf, (128,) * psf.ndim)[1] == []
    raw = tifffile.imread(data / "microscopy/measured_psf_lightsheet.tif")
    assert len(prepare_psf(raw, raw.shape)[1]) == 2
    psf, _ = prepare_psf(raw, raw.shape, "auto", True)
    assert psf[tuple(n // 2 for n in psf.shape)] == psf.max()
    assert prepare_psf(psf, raw.shape)[1] == []
