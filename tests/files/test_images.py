"""PNG, JPEG, BMP, PGM, PPM and .npy, and the depth that results are written at."""

import tracemalloc
from dataclasses import replace

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from PIL import ImageCms, ImageOps

from hqrestore.errors import InputError
from hqrestore.files import Image, check_output, open_image, read_image, write_image

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def copy(source, target, dtype="same"):
    picture = read_image(source)
    with open_image(source) as header:
        assert (header.shape, header.axes) == (picture.pixels.shape, picture.axes)
        assert header.dtype == picture.pixels.dtype
    assert write_image(target, picture.pixels.astype(np.float32), picture, dtype) == 0
    return picture


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(5, 7), (1, 7), (5, 3), (5, 7, 2), (5, 7, 3), (5, 7, 4)])
@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy"])
def test_png_keeps_depth_and_alpha(tmp_path, shape, dtype, suffix):
    samples = noise(shape, dtype)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(samples))
    picture = copy(tmp_path / "a.png", tmp_path / f"b{suffix}")
    assert picture.axes == ("YXS" if shape[2:] in ((3,), (4,)) else "YX")
    assert (picture.alpha is not None) == (shape[2:] in ((2,), (4,)))
    load = {".png": imagecodecs.imread, ".tif": tifffile.imread, ".npy": np.load}[suffix]
    np.testing.assert_array_equal(load(tmp_path / f"b{suffix}"), samples)


def test_palette_transparency_and_one_bit(tmp_path):
    image = PIL.Image.fromarray(noise((6, 9, 3))).quantize(8)
    image.save(tmp_path / "a.png", transparency=2)
    copy(tmp_path / "a.png", tmp_path / "b.png")
    with PIL.Image.open(tmp_path / "a.png") as before, PIL.Image.open(tmp_path / "b.png") as after:
        np.testing.assert_array_equal(after, before.convert("RGBA"))
    bits = noise((6, 9)) > 127
    PIL.Image.fromarray(bits).save(tmp_path / "c.png")
    np.testing.assert_array_equal(copy(tmp_path / "c.png", tmp_path / "d.png").pixels, 255 * bits)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_pictures_are_turned_upright(tmp_path, orientation, suffix):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    path = tmp_path / f"a{suffix}"
    PIL.Image.fromarray(noise((6, 9, 3))).save(path, exif=exif, dpi=(100, 200))
    picture = copy(path, tmp_path / "b.png")
    with PIL.Image.open(path) as before, PIL.Image.open(tmp_path / "b.png") as after:
        np.testing.assert_array_equal(
            ImageOps.exif_transpose(after), ImageOps.exif_transpose(before)
        )
    ratio = picture.spacing["X"] / picture.spacing["Y"]
    assert ratio == pytest.approx(2 if orientation < 5 else 0.5, rel=1e-3)


def test_cmyk_is_not_taken_for_alpha(tmp_path):
    for name in ("a.jpg", "a.tif"):
        PIL.Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(tmp_path / name)
        picture = copy(tmp_path / name, tmp_path / "b.png")
        assert picture.alpha is None
        np.testing.assert_allclose(picture.pixels[4, 4], [255, 0, 0], atol=1)


@pytest.mark.parametrize("source", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".tif"])
def test_profile_and_resolution_are_kept(tmp_path, source, target):
    PIL.Image.fromarray(noise((8, 8, 3))).save(
        tmp_path / f"a{source}", icc_profile=SRGB, dpi=(300, 150)
    )
    picture = copy(tmp_path / f"a{source}", tmp_path / f"b{target}")
    with PIL.Image.open(tmp_path / f"b{target}") as image:
        assert image.info["icc_profile"] == SRGB
        assert tuple(map(float, image.info["dpi"])) == pytest.approx((300, 150), rel=1e-3)
        assert np.abs(np.asarray(image, float) - picture.pixels).mean() < 5


@pytest.mark.parametrize("shape", [(5, 7), (5, 7, 3), (5, 7, 4)])
def test_bmp(tmp_path, shape):
    samples = noise(shape)
    write_image(tmp_path / "a.bmp", Image.from_array(samples).pixels, Image.from_array(samples))
    copy(tmp_path / "a.bmp", tmp_path / "b.bmp")
    with PIL.Image.open(tmp_path / "b.bmp") as image:
        np.testing.assert_array_equal(image, samples)


@pytest.mark.parametrize(("kind", "shape"), [(5, (2, 3)), (6, (2, 3, 3))])
@pytest.mark.parametrize("maxval", [15, 255, 1023, 65535])
def test_netpbm_keeps_values_and_maxval(tmp_path, kind, shape, maxval):
    values = (noise(shape, np.uint16) & maxval).astype(">u2" if maxval > 255 else "u1")
    binary = f"P{kind}\n3 2\n{maxval}\n".encode() + values.tobytes()
    plain = f"P{kind - 3} # note\n3 2 {maxval}\n{' '.join(map(str, values.flat))}".encode()
    for content in (binary, plain, binary.replace(b"\n", b"\r\n", 3)):
        (tmp_path / "a.pnm").write_bytes(content)
        assert copy(tmp_path / "a.pnm", tmp_path / "b.pnm").full_scale == maxval
        assert (tmp_path / "b.pnm").read_bytes() == binary


def test_content_decides_and_odd_names_are_plain_names(tmp_path):
    path = tmp_path / "x.zip" / "what?[1].JPG"
    path.parent.mkdir()
    tifffile.imwrite(tmp_path / "a.tif", noise((4, 5)))
    (tmp_path / "a.tif").rename(path)
    np.testing.assert_array_equal(read_image(path).pixels, noise((4, 5)))


def test_npy_axes_byte_order_and_nan(tmp_path):
    values = np.asfortranarray(noise((5, 6, 3)), ">f4")
    values[0, 0, 0] = np.nan
    np.save(tmp_path / "a.npy", values)
    guessed, told = read_image(tmp_path / "a.npy"), read_image(tmp_path / "a.npy", "zyx")
    assert (guessed.axes, told.axes, told.notices) == ("YXS", "ZYX", ())
    assert "input.axes" in guessed.notices[0]
    assert guessed.pixels.dtype.isnative
    np.testing.assert_array_equal(guessed.pixels, values)
    for axes in ("YX", "YYX", "QYX", "SYX", "TCS"):
        with pytest.raises(InputError, match=r"a\.npy: input\.axes"):
            read_image(tmp_path / "a.npy", axes)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("samples", [3, 4])
def test_colours_renamed_as_channels_can_be_written_back(tmp_path, suffix, samples):
    PIL.Image.fromarray(noise((5, 6, samples))).save(tmp_path / "a.png")
    picture = read_image(tmp_path / "a.png", "YXC")
    write_image(tmp_path / f"b{suffix}", picture.pixels, picture)
    np.testing.assert_array_equal(
        imagecodecs.imread(tmp_path / f"b{suffix}"), noise((5, 6, samples))
    )


@pytest.mark.parametrize(
    ("values", "source", "name", "dtype", "expected", "stored"),
    [
        ([0, 1, 255], "u1", "a.png", "uint16", [0, 257, 65535], "u2"),
        ([0, 257, 65535], "u2", "a.png", "uint8", [0, 1, 255], "u1"),
        ([0, 7, 300], "u2", "a.tif", "float32", [0, 7, 300], "f4"),
        ([0, 0.2, 1], "f4", "a.png", "same", [0, 13107, 65535], "u2"),
        ([0, 0.2, 1], "f8", "a.tif", "uint8", [0, 51, 255], "u1"),
        ([0, 3000, 3000], "f4", "a.png", "same", [0, 3000, 3000], "u2"),
        ([0, 200, 200], "f4", "a.png", "same", [0, 200, 200], "u1"),
        ([0, 7, 200], "i8", "a.png", "same", [0, 7, 200], "u1"),
        ([-5, 0, 2**31 - 1], "i4", "a.tif", "same", [-5, 0, 2**31 - 1], "i4"),
    ],
)
def test_depth_changes(tmp_path, values, source, name, dtype, expected, stored):
    template = Image.from_array(np.array([values], source))
    assert write_image(tmp_path / name, template.pixels.astype(float), template, dtype) == 0
    written = imagecodecs.imread(tmp_path / name)
    assert (written.tolist(), written.dtype) == ([expected], stored)


def test_clipping_is_counted_by_pixel_and_spares_npy(tmp_path):
    values = np.array([[[-3, 300, 5], [-0.4, 255.4, 1.6], [np.nan, 0, 0]]], np.float32)
    template = Image.from_array(np.zeros((1, 3, 3), np.uint8))
    assert write_image(tmp_path / "a.png", values, template) == 2
    assert imagecodecs.imread(tmp_path / "a.png").tolist() == [[[0, 255, 5], [0, 255, 2], [0] * 3]]
    assert write_image(tmp_path / "a.npy", values, template, "uint8") == 0
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), values)


def test_complex_values_are_kept_or_become_magnitudes(tmp_path):
    values = np.array([[[3 + 4j, 1j]]], np.complex64)
    template = replace(Image.from_array(values, "TYX"), full_scale=5.0)
    for name in ("a.npy", "a.tif", "a.png"):
        write_image(tmp_path / name, values, template)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), values, strict=True)
    assert tifffile.imread(tmp_path / "a.tif").tolist() == [[[5, 1]]]
    assert imagecodecs.imread(tmp_path / "a.png").tolist() == [[65535, 13107]]


@pytest.mark.parametrize(
    ("name", "pixels", "dtype", "mend"),
    [
        ("a.xyz", noise((5, 5)), "same", ".png"),
        ("a.png", noise((5, 5, 5)), "same", ".tif"),
        ("a.png", noise(5), "same", ".csv"),
        ("a.png", noise((5, 5)), "float32", ".tif"),
        ("a.png", -noise((5, 5), np.int16), "same", ".tif"),
        ("a.jpg", noise((5, 5), np.uint16), "same", ".png"),
        ("a.jpg", noise((5, 5, 4)), "same", ".png"),
        ("a.jpg", noise((1, 70000)), "same", ".tif"),
        ("a.pgm", noise((5, 5, 3)), "same", ".ppm"),
        ("a.csv", noise((5, 5, 3)), "same", ".npy"),
    ],
)
def test_a_format_that_cannot_hold_the_result_names_one_that_can(name, pixels, dtype, mend):
    with pytest.raises(InputError, match=f"{name}: .*{mend}"):
        check_output(name, Image.from_array(pixels), dtype)


def test_writing_makes_no_float_copy(tmp_path):
    template = Image.from_array(np.zeros((1000, 1000, 3), np.uint8))
    values = np.ones(template.pixels.shape, np.float32)
    write_image(tmp_path / "a.png", values, template)
    tracemalloc.start()
    write_image(tmp_path / "a.png", values, template)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes
