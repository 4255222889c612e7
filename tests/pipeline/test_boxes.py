"""input.crop and blur.subject."""

import json
from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from astropy import wcs
from astropy.io import fits
from PIL import Image
from scipy import ndimage

from hqrestore import InputError, restore
from hqrestore.forward import psfs
from tests.support import ROOT, blocks, command, summary_of

SHARP = iio.imread(ROOT / "sample_images/camera.png")[40:260, 100:380]
NOISY = blocks((60, 70)) + np.random.default_rng(0).normal(0, 0.03, (60, 70))
BOX, UNDER = [11, 7, 40, 30], np.s_[7:37, 11:51]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cropped_file(name, output):
    outcome = command("denoise", name, "--crop", "11,7,40,30", "-o", output, "--set=prior.beta=0")
    assert outcome.exit_code == 0, outcome.stderr


def test_a_crop_is_restored_as_that_part_alone_with_its_mask_and_alpha():
    known, alpha = np.random.default_rng(1).random(NOISY.shape) > 0.1, blocks(NOISY.shape, 1)
    whole, given = np.dstack([NOISY, alpha]), {"axes": "YXS", "beta": 0.05}
    ours = restore(whole, mask=known, settings={"input": {"crop": BOX}}, **given).image
    assert np.array_equal(ours, restore(whole[UNDER], mask=known[UNDER], **given).image)


def test_run_crops_every_slice_and_the_reference_and_its_summary_repeats_it():
    stack = blocks((60, 70)) + np.random.default_rng(2).normal(0, 0.05, (5, 60, 70))
    tifffile.imwrite("a.tif", np.float32(stack), imagej=True, metadata={"axes": "ZYX"})
    np.save("truth.npy", [blocks((60, 70))] * 5)
    Path("job.toml").write_text("input = {path = 'a.tif', reference = 'truth.npy'}")
    summary = json.loads(command("run", "job.toml", "--crop=11,7,40,30", "--json").stdout)
    first = tifffile.imread("a.restored.tif")
    assert first.shape == (5, 30, 40)
    assert summary["isnr"] > 3
    summary_of("a.restored.summary.json", "output.path=b.tif")
    assert np.allclose(tifffile.imread("b.tif"), first, atol=1e-3)


def test_a_crop_keeps_its_place_on_the_sky_and_its_mosaic():
    sky = wcs.WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.crval, sky.wcs.crpix = ["RA---TAN", "DEC--TAN"], [80, 20], [30, 25]
    sky.wcs.cdelt = [-0.001, 0.002]
    fits.writeto("a.fits", NOISY, sky.to_header() + fits.Header({"BAYERPAT": "RGGB"}))
    cropped_file("a.fits", "b.fits")
    pixels, header = fits.getdata("b.fits", header=True)
    assert np.allclose(pixels, NOISY[UNDER])
    assert np.allclose(wcs.WCS(header).all_pix2world(2, 3, 0), sky.all_pix2world(13, 10, 0), 0)
    assert header["BAYERPAT"] == "BGGR"


def test_a_crop_keeps_its_place_in_the_scanner():
    affine = np.array([[0, -2, 0, 5], [1.5, 0, 0, -7], [0, 0, 3, 9], [0, 0, 0, 1]])
    volume = nibabel.Nifti1Image(np.float32([NOISY] * 3).T, affine)
    volume.to_filename("a.nii")
    cropped_file("a.nii", "b.nii")
    ours, theirs = nibabel.load("b.nii"), volume.slicer[11:51, 7:37]
    assert np.allclose(ours.get_fdata(), theirs.get_fdata())
    assert np.allclose(ours.affine, theirs.affine)


def test_a_crop_keeps_its_place_on_the_map():
    tags = [(33550, "d", 3, (10, 20, 0), True), (33922, "d", 6, (0, 0, 0, 500, 900, 0), True)]
    tifffile.imwrite("a.tif", np.float32(NOISY), extratags=tags)
    cropped_file("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        column, row, _, east, north, _ = file.pages.first.tags.valueof(33922)
    assert (east - 10 * column, north + 20 * row) == (500 + 10 * 11, 900 - 20 * 7)


def test_a_crop_keeps_its_place_on_the_stage():
    np.save("a.npy", NOISY)
    command("denoise", "a.npy", "-o", "a.ome.zarr", "--set=input.spacing=0.5", "--set=prior.beta=0")
    cropped_file("a.ome.zarr", "b.ome.zarr")
    [level] = zarr.open_group("b.ome.zarr").attrs["ome"]["multiscales"][0]["datasets"]
    assert level["coordinateTransformations"][1]["translation"] == [3.5, 5.5]


def test_a_crop_counts_the_upright_picture_and_states_its_new_size():
    exif = Image.Exif()
    exif[274], exif[256], exif[257] = 6, 60, 70
    upright = np.uint8(255 * blocks((60, 70)))
    Image.fromarray(np.rot90(upright)).save("a.png", exif=exif)
    cropped_file("a.png", "b.png")
    assert np.array_equal(iio.imread("b.png"), upright[UNDER])
    assert [Image.open("b.png").getexif()[tag] for tag in (256, 257)] == [40, 30]


def test_a_subject_is_deblurred_and_no_pixel_outside_its_box_changes():
    box, photo = np.s_[30:190, 60:230], SHARP.copy()
    photo[box] = ndimage.convolve(SHARP / 1, psfs.motion(11, 20))[box].round()
    iio.imwrite("a.png", photo)
    outcome = command("deblur", "a.png", "--subject", "60,30,170,160", "-o", "b.png", "--report")
    assert outcome.exit_code == 0, outcome.stderr
    result = iio.imread("b.png")
    assert np.std(result[box] / 1 - SHARP[box]) < 0.6 * np.std(photo[box] / 1 - SHARP[box])
    summary_of("b.summary.json", "output.path=c.png", "input.crop=[50,20,200,180]")
    assert np.abs(iio.imread("c.png") / 1 - result[20:200, 50:250]).max() <= 1
    result[box] = photo[box]
    assert np.array_equal(result, photo)


def test_a_subject_fades_in_from_its_sides_but_not_from_the_frame():
    whole, given = np.tile(NOISY, (2, 2)), {"beta": 0.1}
    ours = restore(whole, settings={"blur": {"subject": [0, 10, 100, 100]}}, **given).image
    alone = restore(whole[10:110, :100], **given).image
    share = ((ours - whole)[10:110, :100] / (alone - whole[10:110, :100]))[:, :50]
    assert np.allclose(np.median(share, axis=1)[:8], np.minimum(np.arange(1, 9) / 7, 1))
    assert np.allclose(ours[20:100, :90], alone[10:90, :90])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--crop=250,0,60,60"], "reaches outside the picture, which is 280 wide and 220 high"),
        (["--subject=0,200,60,60"], "blur.subject = [0, 200, 60, 60] reaches outside the picture"),
        (["--crop=0,0,99,99", "--subject=50,50,60,60"], "reaches outside input.crop"),
        (["--crop=-5,0,60,60"], "entry 1 must be a whole number >= 0"),
        (["--crop=0,0,0,60"], "a width and a height of at least 1"),
        (["--subject=60x60"], "must be four numbers"),
    ],
)
def test_a_wrong_box_is_refused(flags, cause):
    iio.imwrite("a.png", SHARP)
    outcome = command("deblur", "a.png", *flags)
    assert (outcome.exit_code, [path.name for path in Path().iterdir()]) == (2, ["a.png"])
    assert cause in outcome.stderr


def test_what_is_no_picture_cannot_be_cropped():
    with pytest.raises(InputError, match="this is a signal"):
        restore(NOISY[0], settings={"input": {"crop": BOX}})
    np.save("k.npy", np.fft.fft2(NOISY))
    Path("job.toml").write_text("input.path = 'k.npy'\n[sampling]")
    assert "needs pixels, not k-space" in command("run", "job.toml", "--crop=0,0,9,9").stderr
