"""`hqrestore deblur` and `hqrestore denoise`, and an estimated PSF's way through the pipeline."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

from benchmarks import camera
from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.inspect.psf import blind
from tests.support import ROOT, blocks, command, summary_of

SHARP = iio.imread(ROOT / "sample_images/camera.png")[60:240, 150:340]
HOOK = np.zeros((9, 9))
HOOK[2, 1:7] = HOOK[2:8, 7] = 1 / 12


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def photographed(psf, sigma=1.0):
    wider = np.pad(SHARP, [(n // 2, n // 2) for n in psf.shape], "reflect")
    noise = np.random.default_rng(0).normal(0, sigma, SHARP.shape)
    return np.round(signal.fftconvolve(wider, psf, "valid") + noise).clip(0, 255).astype("u1")


def quick(*words):
    outcome = command(*words, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return [json.loads(line) for line in outcome.stdout.splitlines()]


def error(image):
    return np.std(image / 1 - SHARP)


def test_an_estimated_psf_is_saved_and_the_summary_repeats_the_run():
    iio.imwrite("shaken.png", photographed(HOOK))
    [summary] = quick("deblur", "shaken.png")
    psf = tifffile.imread("shaken.restored.psf.tif")
    assert (psf.dtype, psf.sum()) == (np.float32, pytest.approx(1))
    # An estimate is only defined up to a shift.
    assert signal.correlate(psf, HOOK).max() > 0.85 * np.linalg.norm(psf) * np.linalg.norm(HOOK)
    assert summary["config"]["blur"]["path"] == str(Path("shaken.restored.psf.tif").absolute())
    summary_of("shaken.restored.summary.json", "output.path=again.png")
    assert np.array_equal(iio.imread("again.png"), iio.imread("shaken.restored.png"))


def test_restore_returns_the_psf_and_names_its_formula(monkeypatch):
    found = blind.Estimate(psfs.disk(3), {"psf": "disk", "radius": 3.0})
    monkeypatch.setattr(blind, "estimate_psf", lambda *_: found)
    result = restore(blurred := photographed(psfs.disk(3)), "estimate")
    assert "a disk of radius 3.0" in result.notices[0]
    assert np.allclose(result.psf, psfs.disk(3))
    assert np.array_equal(restore(blurred, settings=result.summary["config"]).image, result.image)
    assert error(result.image) < 0.7 * error(blurred)


def test_a_sharp_picture_is_left_alone():
    iio.imwrite("sharp.png", SHARP)
    assert "is sharp" in command("deblur", "sharp.png").stderr
    assert np.array_equal(iio.imread("sharp.restored.png"), SHARP)


def test_a_subject_in_focus_stays_and_the_blur_behind_it_goes():
    sharp = iio.imread(ROOT / "sample_images/camera.png")[40:300, 100:400, None].repeat(3, 2)
    rows, columns = np.indices(sharp.shape[:2])
    subject, light = np.hypot(rows - 110, columns - 130) < 35, camera.to_light(sharp / 255)
    share = ndimage.gaussian_filter(subject * 1.0, 1.5)[..., None]
    seen = share * light + (1 - share) * ndimage.convolve(light, psfs.disk(4)[..., None])
    Path("in.jpg").write_bytes(camera.Camera().file(seen, np.random.default_rng(0)))
    command("deblur", "in.jpg", "-o", "out.png")
    before, after = ((iio.imread(name) / 1 - sharp) ** 2 for name in ("in.jpg", "out.png"))
    assert np.median(after[subject]) < 1.5 * np.median(before[subject])
    assert after[~subject].mean() < 0.5 * before[~subject].mean()


def test_a_doubtful_estimate_is_cautious_and_tiles_share_it(monkeypatch):
    calls, blurred = [], photographed(HOOK)

    def doubtful(*arguments):
        calls.append(arguments)
        return blind.Estimate(HOOK, None, 0.05)

    monkeypatch.setattr(blind, "estimate_psf", doubtful)
    result = restore(blurred, "estimate", settings={"batch": {"memory": "2.5 MB"}})
    assert result.summary["tiles"] > len(calls) == 1
    assert result.summary["beta"] == pytest.approx(0.05 * np.ptp(blurred) / 255, rel=0.15)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (blocks((300,)), "a signal"),
        (blocks((20, 70, 70)), "a stack"),
        (blocks((12, 12)), "at least"),
        (np.full((100, 100), 0.5), "flat"),
        (np.tile(blocks((100,)), (100, 1)), "one way"),
    ],
)
def test_what_cannot_be_estimated_is_refused(array, cause):
    np.save("in.npy", array)
    outcome = command("deblur", "in.npy")
    assert outcome.exit_code == 2
    assert cause in outcome.stderr.partition("error: ")[2]
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_a_known_psf_and_the_flags_of_run():
    iio.imwrite("a.png", blurred := photographed(HOOK))
    np.save("psf.npy", HOOK)
    [summary] = quick(
        "deblur", "a.png", "--psf", "psf.npy", "-o", "b.tif", "--set", "prior.beta=1e-3"
    )
    assert summary["beta"] == 1e-3
    assert error(tifffile.imread("b.tif")) < error(blurred) / 2


def test_psf_takes_the_names_of_the_config_unless_a_file_has_that_name():
    iio.imwrite("a.png", photographed(psfs.disk(2)))
    [summary] = quick("deblur", "a.png", "--psf", "defocus", "--set", "blur.radius=2")
    assert summary["config"]["blur"]["psf"] == "disk"
    assert "blur.radius is needed" in command("deblur", "a.png", "--psf", "disk").stderr
    assert 'did you mean "motion"' in command("deblur", "a.png", "--psf", "motoin").stderr
    iio.imwrite("disk", np.uint8(255 * (HOOK > 0)), extension=".png")
    assert quick("deblur", "a.png", "--psf", "disk")[0]["config"]["blur"]["psf"] == "file"


def test_denoise_takes_many_files_a_folder_a_strength_and_a_prior():
    for name in "ab":
        iio.imwrite(f"{name}.png", noisy := photographed(np.ones((1, 1)), 15))
    plain, _ = quick("denoise", "a.png", "b.png", "-o", "clean")
    assert error(iio.imread("clean/b.restored.png")) < 0.7 * error(noisy)
    [strong] = quick("denoise", "a.png", "--strength", "2")
    assert strong["beta"] == pytest.approx(2 * plain["beta"], rel=0.01)
    assert quick("denoise", "a.png", "--prior", "dct")[0]["config"]["prior"][0]["operator"] == "dct"
    assert "did you mean" in command("denoise", "a.png", "--prior", "hesian").stderr


def test_init_offers_the_estimate():
    iio.imwrite("photo.png", SHARP)
    assert 'psf = "estimate"' in command("init", "photo.png", "-o", "-").stdout


def test_a_photo_gets_a_few_plain_lines_and_a_report_that_leads_with_it(tmp_path):
    photo = iio.imread(ROOT / "sample_images/shaken.jpg")[40:280, 130:400]
    iio.imwrite(source := tmp_path / "a.jpg", photo, quality=95)
    lines = command("deblur", source, "--report", "-o", tmp_path / "b.png").stderr.splitlines()
    found, wrote = (line for line in lines if not line.startswith("compiling"))
    assert found.startswith("estimated the blur: a shake of about 2")
    assert wrote.endswith("b.png and b.report.png")
    assert any(
        "sRGB" in text for text in json.loads((tmp_path / "b.summary.json").read_text())["messages"]
    )
    top = iio.imread(tmp_path / "b.report.png")[34 : 34 + len(photo)]
    left = (top.shape[1] - 2 * photo.shape[1] - 8) // 2
    np.testing.assert_array_equal(top[:, left : left + photo.shape[1]], iio.imread(source))
    np.testing.assert_array_equal(
        top[:, -left - photo.shape[1] : -left], iio.imread(tmp_path / "b.png")
    )


def test_verbose_adds_the_figures_and_the_reasons(tmp_path):
    iio.imwrite(
        source := tmp_path / "a.png", np.random.default_rng(0).normal(99, 9, (64, 64)).astype("u1")
    )
    plain, verbose = (command("denoise", source, *flags).stderr for flags in ([], ["--verbose"]))
    assert float(plain.split("white noise, of about ")[1].split()[0]) == pytest.approx(9, rel=0.1)
    assert "beta" not in plain
    assert "beta = " in verbose
    assert "prior.operator: network, since" in verbose
