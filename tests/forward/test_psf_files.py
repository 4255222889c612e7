"""PSF files with another pixel size, another origin, or an empty margin."""

import numpy as np
import pytest
import tifffile
from scipy import special

import hqrestore
from hqrestore.core.operators import Convolution
from hqrestore.errors import InputError
from hqrestore.forward import psfs
from hqrestore.forward.psfs.measured import prepare_psf


def gaussian_on_pixels(sigma, size):
    line = np.diff(special.ndtr((np.arange(size + 1) - size // 2 - 0.5) / sigma))
    return np.outer(line, line)


@pytest.mark.parametrize(("size", "zoom"), [(31, 0.5), (30, 0.37), (31, 1.7)])
def test_resampling_gives_the_psf_that_the_other_pixels_would_record(size, zoom):
    psf, _ = prepare_psf(gaussian_on_pixels(3, size), (99, 99), zoom=(zoom, zoom))
    expected = gaussian_on_pixels(3 * zoom, len(psf))
    np.testing.assert_allclose(psf, expected, atol=0.02 * expected.max())


def test_a_fixed_beta_resamples_only_when_asked(tmp_path):
    data = np.random.default_rng(0).normal(100, 5, (40, 40))
    for name, array, density in (("in", data, 10), ("psf", psfs.gaussian(3), 20)):
        tags = {"imagej": True, "resolution": (density, density), "metadata": {"unit": "um"}}
        tifffile.imwrite(tmp_path / f"{name}.tif", array.astype(np.float32), **tags)
    (tmp_path / "job.toml").write_text('input.path = "in.tif"\nblur.path = "psf.tif"')
    fixed = hqrestore.run(tmp_path / "job.toml", ["prior.beta=1"])
    assert fixed.summary["psf_shape"] == [25, 25]
    assert "set blur.resample = true" in "\n".join(fixed.notices)
    asked = hqrestore.run(tmp_path / "job.toml", ["prior.beta=1", "blur.resample=true"])
    assert asked.summary["psf_shape"] == [13, 13]


def test_a_response_with_its_origin_at_zero_is_a_causal_filter():
    response, signal = np.exp(-np.arange(40) / 15), np.random.default_rng(0).random(40)
    psf, notices = prepare_psf(response[:, None], (40,), origin=(0,))
    expected = np.convolve(signal, response / response.sum())[:40]
    np.testing.assert_allclose(Convolution(psf, (40,), "zero").apply(signal), expected)
    assert notices == []


@pytest.mark.parametrize("origin", [(0,), (2, 5), (1, 1, 1)])
def test_an_origin_that_is_no_index_is_refused(origin):
    with pytest.raises(InputError, match="no index of a PSF"):
        prepare_psf(np.ones((5, 5)), (20, 20), origin=origin)


def test_a_negligible_margin_is_dropped():
    psf = psfs.gaussian(1.5)
    padded, _ = prepare_psf(np.pad(psf, (50, 49), constant_values=1e-12), (200, 200))
    np.testing.assert_allclose(padded, psf, atol=1e-9)
