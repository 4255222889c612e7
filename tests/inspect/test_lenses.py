"""Each channel's optics, from what its file states."""

import numpy as np
import pytest
import tifffile

from benchmarks import specimens
from hqrestore import restore
from hqrestore.config import Blur
from hqrestore.files.formats.microscope import index_of, modality_of
from hqrestore.files.metadata import Channel
from hqrestore.inspect.background import background_under_haze
from hqrestore.inspect.psf.optics import lenses_of
from tests.support import command, summary_of

GREEN = {"na": 0.75, "wavelength": 525}


def lens_of(blur=None, **stated):
    return lenses_of(Blur(**{"psf": "auto"} | (blur or {})), (Channel(**stated),), 1)[0]


def stack_of(seed, peak=300):
    microscope, random = specimens.Microscope(), np.random.default_rng(seed)
    scene = specimens.filaments((30, 88, 88), random)
    return specimens.photographed(scene, microscope, microscope.psf((15, 41, 41)), peak, random)


def write_ome(path, pixels, channels, step=0.1):
    own = "".join(
        f'<Channel ID="Channel:0:{n}" SamplesPerPixel="1" {c}/>' for n, c in enumerate(channels)
    )
    sizes = " ".join(f'Size{a}="{n}"' for a, n in zip("TCZYX", (1, *pixels.shape), strict=True))
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.3" Immersion="Oil"/>'
        '</Instrument><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
        f'Type="uint16" {sizes} PhysicalSizeX="{step}" PhysicalSizeY="{step}" PhysicalSizeZ="0.25">'
        f"{own}<TiffData/></Pixels></Image></OME>"
    )
    tifffile.imwrite(
        path, pixels.astype("u2"), description=xml, metadata=None, photometric="minisblack"
    )
    return path


def test_a_pinhole_shows_a_confocal_and_gives_its_airy_units():
    lens = lens_of(**GREEN, pinhole_um=178.8, magnification=20)
    assert (lens.kind, lens.values["pinhole"]) == ("confocal", pytest.approx(10.5, abs=0.05))
    assert {"kind", "pinhole", "excitation", "immersion_index"} == lens.guessed


def test_the_config_overrides_the_file():
    lens = lens_of({"psf": "widefield", "na": 0.5}, **GREEN, modality="confocal")
    assert (lens.kind, lens.values["na"]) == ("widefield", 0.5)


@pytest.mark.parametrize(
    ("stated", "key"),
    [
        ({"na": 1.4, "immersion_index": 1.0}, "immersion_index"),
        ({"na": 63}, "na"),
        ({"wavelength": 0.52}, "wavelength"),
        ({"excitation": 640, "modality": "confocal"}, "excitation"),
        ({"pinhole": 900}, "pinhole"),
    ],
)
def test_a_value_that_cannot_be_true_is_named_and_not_used(stated, key):
    lens = lens_of(**GREEN | stated)
    assert lens.values.get(key) != stated[key]
    assert f"{key} of {stated[key]:g}" in lens.notices[0]


def test_vendors_words_are_understood():
    assert modality_of("LaserScanningConfocalMicroscopy", "Transmitted") == "brightfield"
    assert modality_of("WideField", "Epifluorescence", "DIC") == "brightfield"
    assert modality_of("WideField", "Epifluorescence", "Fluorescence") == "widefield"
    assert modality_of("SpinningDiskConfocal") == "confocal"
    assert modality_of(None, "Epifluorescence") is None
    assert (index_of(None, "Water"), index_of("Plan Apo 60x Oil DIC")) == (1.333, 1.515)


@pytest.mark.parametrize("second", ['AcquisitionMode="BrightField"', 'Name="DIC"', 'Name="?"'])
def test_a_channel_that_is_not_fluorescence_passes_through(tmp_path, second):
    stack = stack_of(0)
    pixels = np.array([stack.data, np.random.default_rng(0).poisson(4000, stack.data.shape)])
    path = write_ome(tmp_path / "y.tif", pixels, ['EmissionWavelength="520"', second])
    assert "passed through" in command("deblur", path, "--set=blur.size=[15,41,41]").stderr
    x = tifffile.imread(tmp_path / "y.restored.tif")
    np.testing.assert_array_equal(x[1], pixels[1])
    assert stack.psnr(x[0]) > stack.psnr(stack.data) + 6
    again = summary_of(tmp_path / "y.restored.summary.json", f"output.path={tmp_path}/z.tif")
    assert again["config"]["blur"]["vectorial"]
    np.testing.assert_allclose(tifffile.imread(tmp_path / "z.tif"), x, atol=0.02 * x[0].max())


def test_a_fixed_beta_keeps_the_scalar_psf(tmp_path):
    path = write_ome(tmp_path / "y.tif", stack_of(0).data[None, :3], ['EmissionWavelength="520"'])
    outcome = command("deblur", path, "--set=prior.beta=0.001", "--json")
    assert '"vectorial": true' not in outcome.stdout
    assert '"vectorial": false' in outcome.stdout


def test_the_cameras_own_pixel_size_is_suspected_and_does_no_harm(tmp_path):
    stack = stack_of(1)
    path = write_ome(tmp_path / "y.tif", stack.data[None], ['EmissionWavelength="520"'], 6.45)
    assert "camera's own pixel" in command("deblur", path).stderr
    assert stack.psnr(tifffile.imread(tmp_path / "y.restored.tif")) > stack.psnr(stack.data) - 0.05


def test_the_background_lies_under_a_haze_that_fills_the_frame():
    stack = stack_of(2, peak=100)
    darkest = stack.data.reshape(4, 4, 6, 8, 6, 8).mean(axis=(1, 3, 5)).min()
    assert (
        0.5 * stack.background
        < background_under_haze(stack.data, stack.psf)
        < min(darkest, 1.25 * stack.background)
    )


@pytest.mark.parametrize(
    ("name", "series", "lines"), [("confocal.lsm", 0, [405, 488, 543]), ("xz.lif", 0, [488, 552])]
)
def test_a_real_confocal_gets_its_psf_unaided(data, tmp_path, name, series, lines):
    job = tmp_path / "job.toml"
    job.write_text(
        f'blur.psf = "auto"\ninput = {{ path = "{data}/formats/vendor/{name}", series = {series} }}'
    )
    summary = summary_of(job, f"output.path={tmp_path}/x.tif", "solver.max_iterations=2")
    assert [round(each["excitation"]) for each in summary["optics"]] == lines


def test_integers_that_are_outgrown_are_not_clipped_under_a_given_psf(tmp_path):
    psf = np.outer(*[np.hanning(9)] * 2) / np.hanning(9).sum() ** 2
    y = np.random.default_rng(0).poisson(800 + 0.9e6 * np.pad(psf, 20))
    tifffile.imwrite(tmp_path / "y.tif", y.astype("u2"))
    np.save(tmp_path / "h.npy", psf)
    command("deblur", tmp_path / "y.tif", "--psf", tmp_path / "h.npy")
    x = tifffile.imread(tmp_path / "y.restored.tif")
    assert x.dtype == np.float32
    assert x.max() > 2**16
    np.testing.assert_allclose(x, restore(y.astype("u2"), psf).image, rtol=1e-5)
