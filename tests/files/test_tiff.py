import numpy as np
import pytest
import tifffile

from hqrestore.errors import InputError
from hqrestore.files import Image, read_image, write_image


def ramp(*shape, dtype=np.uint16):
    return (np.arange(np.prod(shape)) % 101).reshape(shape).astype(dtype)


@pytest.fixture
def source(tmp_path):
    return tmp_path / "a.tif"


def rewritten(source, axes=None, dtype="same", name="b.tif"):
    picture = read_image(source, axes)
    write_image(source.with_name(name), picture.pixels.astype(float), picture, dtype)
    return picture, source.with_name(name)


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((3, 5, 6), {"photometric": "rgb", "planarconfig": "separate"}, "SYX"),
        ((4, 5, 6), {"photometric": "rgb", "planarconfig": "separate"}, "SYX"),
        ((3, 5, 6), {"photometric": "minisblack"}, "ZYX"),
        ((4, 5, 3), {"photometric": "minisblack"}, "ZYX"),
        ((2, 2, 5, 6), {"photometric": "minisblack"}, "CZYX"),
        ((5, 6, 5), {"photometric": "minisblack", "planarconfig": "contig"}, "YXC"),
        ((2, 5, 6, 3), {"photometric": "rgb"}, "ZYXS"),
        ((40, 40), {"tile": (16, 16), "compression": "lzw", "byteorder": ">"}, "YX"),
        ((1, 6), {"bigtiff": True}, "YX"),
    ],
)
@pytest.mark.parametrize("dtype", ["u2", "i1", "f8"])
def test_layouts_come_back_as_they_were(source, shape, options, axes, dtype):
    tifffile.imwrite(source, ramp(*shape, dtype=dtype), **options)
    picture, target = rewritten(source)
    assert picture.axes == read_image(target).axes == axes
    assert picture.pixels.dtype.isnative
    np.testing.assert_array_equal(tifffile.imread(target), ramp(*shape, dtype=dtype), strict=True)
    with tifffile.TiffFile(target) as file:
        assert file.pages.first.photometric.name.lower() == options.get("photometric", "minisblack")


@pytest.mark.parametrize("axes", ["XYZ", "YXC", "CZYX", "ZCYX", "TYXS", "YSX", "ZX", "YXT"])
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_any_axis_order_keeps_its_meaning(tmp_path, axes, name):
    sizes = {"T": 2, "C": 4, "Z": 5, "Y": 6, "X": 7, "S": 3}
    template = Image.from_array(ramp(*map(sizes.get, axes)), axes)
    write_image(tmp_path / name, template.pixels, template)
    back = read_image(tmp_path / name)
    np.testing.assert_array_equal(
        back.pixels.transpose([*map(back.axes.index, axes)]), template.pixels
    )


def test_min_is_white_and_packed_bits(source):
    tifffile.imwrite(source, ramp(4, 5), photometric="miniswhite")
    np.testing.assert_array_equal(rewritten(source)[0].pixels, 65535 - ramp(4, 5))
    tifffile.imwrite(source, ramp(4, 5) > 9, photometric="miniswhite")
    np.testing.assert_array_equal(rewritten(source)[0].pixels, 255 * (ramp(4, 5) <= 9))


def test_a_palette_is_applied_but_not_imagejs_display_table(source):
    table = (np.arange(768).reshape(3, 256) % 251 * 257).astype(np.uint16)
    indices = ramp(4, 5, dtype=np.uint8)
    tifffile.imwrite(source, indices, colormap=table)
    np.testing.assert_array_equal(rewritten(source)[0].pixels, table.T[indices] // 257)
    tifffile.imwrite(source, indices, colormap=table, imagej=True)
    picture, target = rewritten(source)
    np.testing.assert_array_equal(picture.pixels, indices)
    with tifffile.TiffFile(target) as file:
        np.testing.assert_array_equal(file.pages.first.colormap, table)


def test_premultiplied_alpha_is_kept_in_tiff_and_undone_in_png(source):
    samples = np.full((2, 2, 4), [10, 20, 30, 51], np.uint8)
    tifffile.imwrite(source, samples, photometric="rgb", extrasamples=["assocalpha"])
    assert read_image(rewritten(source)[1]).metadata.premultiplied
    assert read_image(rewritten(source, name="b.png")[1]).pixels[0, 0].tolist() == [50, 100, 150]


def test_imagej_calibration_survives(source):
    metadata = {"axes": "TZCYX", "unit": "\\u00B5m", "spacing": 0.3, "finterval": 2.5}
    values = ramp(2, 3, 4, 5, 6)
    tifffile.imwrite(source, values, imagej=True, resolution=(10, 5), metadata=metadata)
    picture, target = rewritten(source, dtype="float32")
    assert picture.spacing == pytest.approx({"Z": 0.3, "Y": 0.2, "X": 0.1})
    with tifffile.TiffFile(target) as file:
        kept = file.imagej_metadata
        assert (kept["unit"], kept["spacing"], kept["finterval"]) == ("micron", 0.3, 2.5)
        assert (file.series[0].axes, file.pages.first.resolution) == ("TZCYX", (10, 5))
        np.testing.assert_array_equal(file.asarray(), values)


def test_what_imagej_cannot_hold_goes_to_ome(source):
    metadata = {"axes": "ZYXS", "unit": "nm", "spacing": 300}
    tifffile.imwrite(source, ramp(2, 5, 6, 3, dtype="u1"), imagej=True, metadata=metadata)
    back = read_image(rewritten(source, dtype="uint16")[1])
    assert (back.metadata.tiff_flavour, back.metadata.unit, back.spacing["Z"]) == ("ome", "nm", 300)
    np.testing.assert_array_equal(back.pixels, 257 * ramp(2, 5, 6, 3))


def test_ome_sizes_and_channel_names_survive(source):
    metadata = {"axes": "CZYX", "Channel": {"Name": ["DAPI", "α<b>"]}, "PhysicalSizeX": 0.1}
    metadata |= {"PhysicalSizeY": 0.1, "PhysicalSizeZ": 300, "PhysicalSizeZUnit": "nm"}
    tifffile.imwrite(source, ramp(2, 5, 6, 7), ome=True, metadata=metadata)
    with tifffile.TiffFile(rewritten(source)[1]) as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeZ"], pixels["PhysicalSizeZUnit"]) == (pytest.approx(0.3), "µm")
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "α<b>"]


def test_the_users_axes_override_the_files(source):
    tifffile.imwrite(source, ramp(3, 5, 6), imagej=True)  # ImageJ calls these channels
    assert read_image(rewritten(source, "ZYX")[1]).axes == "ZYX"


def test_pages_appended_one_by_one_are_a_stack(source):
    for page in ramp(4, 5, 6):
        tifffile.imwrite(source, page, append=True)
    tifffile.imwrite(source, ramp(2, 2), append=True)
    picture = rewritten(source)[0]
    np.testing.assert_array_equal(picture.pixels, ramp(4, 5, 6))
    assert "1 smaller image" in picture.notices[0]


def test_separate_ome_images_are_refused(source):
    with tifffile.TiffWriter(source, ome=True) as writer:
        writer.write(ramp(5, 6))
        writer.write(ramp(5, 6))
    with pytest.raises(InputError, match="2 separate images"):
        read_image(source)


@pytest.mark.parametrize(
    "options",
    [{}, {"imagej": True}, {"ome": True}, {"metadata": None}, {"compression": "zlib"}],
)
def test_a_truncated_stack_never_loses_planes_silently(source, options, caplog):
    tifffile.imwrite(source, ramp(6, 16, 16), **options)
    whole = source.read_bytes()
    for length in range(8, len(whole) - 40, 97):
        source.write_bytes(whole[:length])
        try:
            pixels = read_image(source).pixels
        except InputError:
            continue
        np.testing.assert_array_equal(pixels, ramp(6, 16, 16))
    assert not caplog.records
