"""No route loses or invents light in silence."""

import json

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from hqrestore import RunError, restore
from hqrestore.forward import psfs
from tests.support import ROOT, command, summary_of

CAMERA = iio.imread(ROOT / "sample_images/camera.png")[::4, ::4] / 255
HALVES = (0.2 + CAMERA) * np.where(np.arange(128) < 64, 0.4, 1.0)
HALVES /= HALVES.mean()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(verb, values, *flags, name="in.tif", output="out.tif"):
    (np.save if name.endswith(".npy") else iio.imwrite)(name, values)
    outcome = command(verb, name, "-o", output, "--json", *flags)
    assert outcome.exit_code == 0, outcome.stderr
    read = np.load if output.endswith(".npy") else iio.imread
    return read(output), json.loads(outcome.stdout), outcome.stderr


def counts(light, dtype="u2"):
    return np.random.default_rng(0).poisson(light).astype(dtype)


@settings(max_examples=14, deadline=None, derandomize=True, database=None)
@given(
    photons=st.sampled_from([0.1, 0.7, 5, 300]),
    gain=st.sampled_from([1, 7]),
    offset=st.sampled_from([0, 100]),
    dtype=st.sampled_from(["u2", "i4", "f4"]),
    is_blurred=st.booleans(),
    kind=st.sampled_from(["auto", "poisson"]),
)
def test_the_file_holds_the_light_of_each_half(photons, gain, offset, dtype, is_blurred, kind):
    light = counts(photons * ndimage.gaussian_filter(HALVES, 1.2 * is_blurred))
    blur = ["--psf=gaussian", "--set=blur.sigma=1.2"] * is_blurred
    verb, data = "deblur" if is_blurred else "denoise", (offset + gain * light).astype(dtype)
    result, summary, _ = run(verb, data, *blur, f"--set=noise.kind={kind}")
    result = (result.astype(float) - offset) / gain
    assert result.sum() == pytest.approx(light.sum(), rel=0.02)
    assert result[:, :64].sum() == pytest.approx(light[:, :64].sum(), rel=0.1)
    assert not summary["doubts"]


def test_a_faint_result_is_written_as_floats_and_its_summary_does_so_too():
    result, _, said = run("denoise", counts(0.5 * HALVES, "u1"))
    assert result.dtype == np.float32
    assert "so it is written as float32" in said
    summary_of("out.summary.json", "output.path=again.tif")
    assert np.allclose(tifffile.imread("again.tif"), result, atol=1e-4)


@pytest.mark.parametrize(
    ("flag", "output"), [("--set=output.dtype=uint8", "out.tif"), ("-v", "out.png")]
)
def test_a_faint_result_that_must_be_integers_is_rounded_without_bias(flag, output):
    noisy = counts(0.3 * HALVES, "u1")
    result, summary, said = run("denoise", noisy, flag, output=output)
    assert result.dtype == np.uint8
    assert "dithered" in said
    assert result[:, :56].sum() == pytest.approx(noisy[:, :56].sum(), rel=0.05)
    assert summary["light_kept"]["whole"] == pytest.approx(result.sum() / noisy.sum(), abs=0.003)


@pytest.mark.parametrize("sigma", [2, 600])
def test_a_deep_grey_photo_stays_as_deep(sigma):
    photo = 3000 + 50_000 * CAMERA + np.random.default_rng(0).normal(0, sigma, CAMERA.shape)
    assert run("denoise", photo.astype("u2"))[0].dtype == np.uint16


def test_light_that_a_bound_invents_is_told_and_counted():
    noisy = HALVES + np.random.default_rng(0).normal(0, 0.05, HALVES.shape)
    with pytest.warns(RuntimeWarning, match=r"holds 1\d\d% of the input's light"):
        result = restore(noisy, beta=0.01, settings={"bounds": {"lower": 0.8}})
    kept = result.summary["light_kept"]
    assert kept["whole"] == pytest.approx(result.image.sum() / noisy.sum(), abs=1e-3)
    assert kept["dim"] > 1.3 > 1.05 > kept["bright"]


def test_light_that_the_integers_clip_is_told():
    stars = np.full((96, 96), 100.0)
    stars[8::16, 8::16] = 3e5
    data = counts(ndimage.gaussian_filter(stars, 1.5))
    flags = "--psf=gaussian", "--set=blur.sigma=1.5", "--set=output.dtype=uint16"
    result, summary, said = run("deblur", data, *flags)
    assert summary["light_kept"]["whole"] == pytest.approx(result.sum() / data.sum(), abs=0.02)
    assert "of the input's light" in said


def test_k_space_is_checked_too():
    sampling = {"input": {"degrade": True}, "sampling": {"pattern": "radial", "lines": 30}}
    assert restore(CAMERA, settings=sampling).summary["light_kept"]["whole"] == pytest.approx(
        1, abs=0.01
    )
    with pytest.warns(RuntimeWarning) as warned:
        restore(CAMERA, beta=1e-3, settings=sampling | {"bounds": {"upper": 0.3}})
    assert any("of the input's light" in str(each.message) for each in warned)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("factor", "dtype"), [(1e200, "f8"), (1e-200, "f8"), (1e30, "f4")])
@pytest.mark.parametrize("flags", [["denoise"], ["deblur", "--psf=disk", "--set=blur.radius=1.5"]])
def test_the_picture_is_the_same_at_any_scale(factor, dtype, flags):
    noisy = ndimage.convolve(CAMERA, psfs.disk(1.5)) + np.random.default_rng(0).normal(
        0, 0.02, (128, 128)
    )
    names = {"name": "in.npy", "output": "out.npy"}
    usual = run(flags[0], noisy.astype(dtype), *flags[1:], **names)[0]
    scaled = run(flags[0], (factor * noisy).astype(dtype), *flags[1:], **names)[0]
    assert np.allclose(scaled.astype(float) / factor, usual, atol=5e-3)


@pytest.mark.filterwarnings("ignore")
def test_an_overflow_is_an_error_and_no_picture_of_nans():
    with pytest.raises(RunError, match=r"input\.scale"):
        restore(1e200 * (CAMERA + 1), beta=1, settings={"prior": {"operator": "network"}})


def test_a_fits_result_says_what_was_done():
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto("in.fits", counts(500 * HALVES), fits.Header([("HISTORY", "flat-fielded")]))
    assert command("denoise", "in.fits", "-o", "out.fits").exit_code == 0
    before, ours = fits.getheader("out.fits")["HISTORY"]
    assert before == "flat-fielded"
    assert ours.startswith("restored by hqrestore")


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_deblurred_imagej_file_gets_display_ranges_that_fit(dtype):
    spots = np.full((2, 64, 64), 20.0)
    spots[:, 8::16, 8::16] = [[[8000]], [[40_000]]]
    data = counts(ndimage.gaussian_filter(spots, 1.5, axes=(1, 2)))
    tags = {"axes": "CYX", "Ranges": (0, 600, 0, 3000)}
    tifffile.imwrite("in.tif", data, imagej=True, metadata=tags)
    flags = "--psf=gaussian", "--set=blur.sigma=1.5", f"--set=output.dtype={dtype}"
    assert command("deblur", "in.tif", "-o", "out.tif", *flags).exit_code == 0
    with tifffile.TiffFile("out.tif") as file:
        peaks, ranges = file.asarray().max(axis=(1, 2)), file.imagej_metadata["Ranges"]
    assert peaks[0] > 1000
    assert np.allclose(ranges[1::2], peaks, rtol=0.1)
