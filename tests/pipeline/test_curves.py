"""input.curve, on files from the simulated camera."""

import io
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageDraw, PngImagePlugin

from benchmarks import camera
from hqrestore import InputError, restore
from hqrestore.files import open_image
from hqrestore.files.coding import stated_coding
from tests.support import ROOT, blocks, command, summary_of

PSF = camera.psf_of(camera.shake(np.random.default_rng(3), 9), 0.3)
SCENE = iio.imread(ROOT / "sample_images/camera.png")[60:220, 170:330] / 255
LIGHT = camera.lit(np.dstack([SCENE, SCENE**1.2, SCENE**1.5]))
LIGHT[20:23, 130:133] = LIGHT[120:123, 30:33] = 20
EDGE = len(PSF) // 2
SHARP = 255 * camera.to_coded(LIGHT)[EDGE:-EDGE, EDGE:-EDGE]
JPEG = camera.Camera().file(camera.blurred(LIGHT, PSF), np.random.default_rng(0))


@pytest.fixture(autouse=True)
def _with_a_shot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.jpg").write_bytes(JPEG)
    np.save("psf.npy", PSF)
    Path("job.toml").write_text(
        "input.path = 'in.jpg'\nblur.path = 'psf.npy'\noutput.path = 'a.png'"
    )


def error(path="a.png"):
    return np.sqrt(np.mean((iio.imread(path) - SHARP) ** 2))


@pytest.mark.parametrize("prior", ["gradient", "dct", "learned"])
def test_a_jpeg_is_deblurred_in_light_with_any_prior(prior):
    summary_of("job.toml", f"prior.operator={prior}", "input.curve=linear", "output.path=b.png")
    summary = summary_of("job.toml", f"prior.operator={prior}")
    assert summary["config"]["input"]["curve"] == "srgb"
    assert error() < 0.7 * error("b.png")


def test_the_run_names_the_curve_and_its_summary_repeats_it():
    assert "with the sRGB curve" in command("run", "job.toml").stderr
    summary_of("a.summary.json", "output.path=again.png")
    assert np.abs(iio.imread("again.png") / 1 - iio.imread("a.png")).mean() < 0.3


def test_tiles_are_as_good_as_the_whole():
    summary_of("job.toml", "output.path=whole.png")
    assert summary_of("job.toml", "batch.memory=4 MB")["tiles"] > 1
    assert error() < 1.1 * error("whole.png")


def test_a_fixed_beta_keeps_its_objective():
    assert not summary_of("job.toml", "prior.beta=0.01")["config"]["input"].get("curve")


def test_degrading_uses_a_curve_only_if_asked():
    iio.imwrite("clean.png", np.uint8(255 * (blocks() > 0.5)))
    np.save("psf.npy", [[0.5, 0.5]])
    given = "input.path=clean.png", "input.degrade=true", "noise.kind=none", "prior.beta=1e-3"
    for curve, middle in ((), 127.5), (["input.curve=srgb"], 255 * camera.to_coded(np.array(0.5))):
        summary_of("job.toml", *given, *curve)
        assert np.unique(iio.imread("a.degraded.png")) == pytest.approx([0, middle, 255], abs=0.6)


def test_photons_under_a_curve_are_refused():
    with pytest.raises(InputError, match="photons are counted before any curve"):
        restore(SCENE, PSF, settings={"input": {"curve": 2.2}, "noise": {"kind": "poisson"}})


def chunk(name, content):
    info = PngImagePlugin.PngInfo()
    info.add(name, content)
    return {"pnginfo": info}


@pytest.mark.parametrize(
    ("tags", "coding"),
    [
        ({}, None),
        (chunk(b"sRGB", b"\0"), "srgb"),
        (chunk(b"gAMA", (45455).to_bytes(4)), 2.2),
        (chunk(b"gAMA", (100_000).to_bytes(4)), "linear"),
        (
            {"icc_profile": ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()},
            "srgb",
        ),
        ({"icc_profile": b"no profile" * 30}, None),
    ],
)
def test_colour_tags_state_the_curve(tags, coding):
    Image.open(io.BytesIO(JPEG)).save("tagged.png", **tags)
    with open_image("tagged.png") as image:
        assert stated_coding(image.metadata) == coding


def test_a_sharp_stamp_stays_and_does_not_ring():
    clean = iio.imread("in.jpg")
    stamped = Image.fromarray(clean)
    ImageDraw.Draw(stamped).text(
        (20, 70), "12:34:56", "yellow", font_size=16, stroke_width=1, stroke_fill="black"
    )
    stamped.save("in.png")
    iio.imwrite("clean.png", clean)
    plain = summary_of(
        "job.toml", "input.path=clean.png", "input.curve=srgb", "output.path=plain.png"
    )
    summary = summary_of("job.toml", "input.path=in.png", "input.curve=srgb")
    assert "sharp" in summary["spoilt"].keys() - plain["spoilt"].keys()
    result, is_stamp = iio.imread("a.png"), (np.asarray(stamped) != clean).any(axis=2)
    assert np.array_equal(result[is_stamp], np.asarray(stamped)[is_stamp])
    assert np.abs(result / 1 - iio.imread("plain.png"))[:40, :110].mean() < 2
