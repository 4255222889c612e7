"""Vendors' files, ImageJ, OME-TIFF and OME-Zarr, and restoring each of a file's series."""

import json
import shutil

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from hqrestore.errors import InputError
from hqrestore.files import (
    Image,
    check_output,
    count_series,
    open_image,
    read_image,
    write_image,
)
from hqrestore.files.metadata import Channel
from tests.files import examples
from tests.files.examples import noise
from tests.support import command

GREY = {"photometric": "minisblack"}


def copied(source, name="b.tif", dtype="same", **choices):
    image = read_image(source, **choices)
    write_image(source.with_name(name), image.pixels, image, dtype)
    return source.with_name(name)


def ome_pixels(path):
    with tifffile.TiffFile(path) as file:
        return tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]


@pytest.fixture
def vendor(data, tmp_path):
    return lambda name: shutil.copyfile(data / "formats" / "vendor" / name, tmp_path / name)


def test_nd2(vendor):
    nd2, path = pytest.importorskip("nd2"), vendor("zstack.nd2")
    result = copied(path)
    np.testing.assert_array_equal(tifffile.imread(result), nd2.imread(path), strict=True)
    assert read_image(path).optics == (
        Channel("FITC BP", "widefield", 0.75, 1, 512, 405, magnification=20),
    )
    assert (ome_pixels(result)["PhysicalSizeZ"], ome_pixels(result)["Channel"]["Name"]) == (
        6,
        "FITC BP",
    )


def test_lif_scans_along_x_and_z(vendor):
    liffile, path = pytest.importorskip("liffile"), vendor("xz.lif")
    assert count_series(path) == 3
    for series, order in enumerate([(0, 1, 2, 3), (1, 2, 0, 3), (0, 1, 2)]):
        result, expected = copied(path, series=series), liffile.imread(path, image=series)
        np.testing.assert_array_equal(tifffile.imread(result).squeeze(), expected.transpose(order))
    assert ome_pixels(result)["PhysicalSizeZ"] == pytest.approx(52.47841 / 511)
    assert [channel["Name"] for channel in ome_pixels(result)["Channel"]] == ["FITC", "TRITC"]


def test_czi_optics(vendor):
    pytest.importorskip("pylibCZIrw")
    with open_image(vendor("t3_c2_z5.czi")) as image:
        assert (image.axes, image.spacing_um["Z"]) == ("TCZYX", pytest.approx(0.32))
        assert image.optics[1] == Channel(
            "LED470", "widefield", 1.2, 1.33, 517, 493, magnification=50
        )


def test_lsm_keeps_its_pixel_size(vendor):
    assert ome_pixels(copied(vendor("confocal.lsm")))["PhysicalSizeX"] == pytest.approx(0.415133)


@pytest.mark.parametrize(
    ("name", "library"),
    [
        ("zstack.nd2", "nd2"),
        ("xz.lif", "liffile"),
        ("t3_c2_z5.czi", "pylibCZIrw"),
        ("arrow.heic", "pi_heif"),
        ("colorchart.dng", "rawpy"),
    ],
)
def test_a_truncated_vendor_file_exits_2_and_is_called_so(vendor, name, library):
    pytest.importorskip(library)
    content = (path := vendor(name)).read_bytes()

    @settings(max_examples=8)
    @given(kept=st.floats(0.001, 0.99))
    def check(kept):
        path.write_bytes(content[: int(kept * len(content))])
        outcome = command("denoise", path, "--dry-run")
        assert (outcome.exit_code, f"{name}: is truncated:" in outcome.stderr) == (2, True)

    check()


@pytest.mark.parametrize(
    ("name", "library"),
    [("zstack.nd2", "nd2"), ("xz.lif", "liffile"), ("arrow.heic", "pi_heif")],
)
def test_a_damaged_vendor_header_is_read_or_refused_in_one_line(vendor, name, library):
    pytest.importorskip(library)
    content = (path := vendor(name)).read_bytes()

    @settings(max_examples=6)
    @given(at=st.integers(-2000, 2000), patch=st.binary(min_size=1, max_size=4))
    def check(at, patch):
        start = at % len(content)
        path.write_bytes(content[:start] + patch + content[start + len(patch) :])
        outcome = command("run", path.with_name("job.toml"), "--dry-run", "--quiet")
        named = [line for line in outcome.stderr.splitlines() if f"{name}: " in line]
        assert (outcome.exit_code, len(named)) in [(0, 0), (2, 1)]

    path.with_name("job.toml").write_text(f'input = {{path = "{name}", series = 0}}')
    check()


def test_stage_positions_are_not_depth(vendor):
    path = vendor("two_positions_MMStack.ome.tif")
    for series in 0, 1:
        image = read_image(path, series=series)
        assert image.axes == "TYX"
        np.testing.assert_array_equal(image.pixels, tifffile.imread(path)[:, series])


def test_a_damaged_czi_directory_is_not_searched_for_a_billion_channels(tmp_path):
    examples.czi(path := tmp_path / "a.czi")
    content = bytearray(path.read_bytes())
    at = content.index(b"C\0\0\0\1\0\0\0", content.index(b"ZISRAWDIRECTORY"))  # Channel 1.
    content[at + 7] = 0x40
    path.write_bytes(content)
    with pytest.raises(InputError, match="more planes than it can hold"):
        read_image(path)


def test_czi_scenes_stay_apart_where_they_overlap_and_colours_are_rgb(tmp_path):
    values = examples.czi(tmp_path / "a.czi", scenes=2, samples=3)
    with open_image(tmp_path / "a.czi", series=1) as image:
        window = np.s_[1:2, 0:3, 2:7, 3:9, 0:2]
        np.testing.assert_array_equal(image.pixels[window], values[1, ..., ::-1][window])


@pytest.mark.parametrize(
    ("output", "name"),
    [(None, "a.series{}.restored.tif"), ("out/b.ome.tif", "out/b.series{}.ome.tif")],
)
def test_each_series_is_restored_resumed_and_repeated(tmp_path, monkeypatch, output, name):
    monkeypatch.chdir(tmp_path)
    values = noise((2, 10, 12))
    with tifffile.TiffWriter("a.tif", ome=True) as writer:
        for plane, size in zip(values, (0.1, 0.2), strict=True):
            writer.write(plane, metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    text = 'input.path = "*.tif"\nprior = {beta = 1e-12, alpha = 1}\n'
    (tmp_path / "job.toml").write_text(text + (f'output.path = "{output}"' if output else ""))
    assert command("run", "job.toml").exit_code == 0
    again = command("run", "job.toml", "--resume")
    assert (again.exit_code, (again.stdout + again.stderr).count("skipped") >= 2) == (0, True)
    (tmp_path / name.format(1)).unlink()
    assert command("run", name.format(1).replace(".tif", ".summary.json")).exit_code == 0
    for series, size in enumerate((0.1, 0.2)):
        np.testing.assert_array_equal(tifffile.imread(name.format(series)), values[series])
        assert ome_pixels(name.format(series))["PhysicalSizeX"] == size
    wrong = command("run", "job.toml", "--set=input.path=a.tif", "--set=input.series=2")
    assert (wrong.exit_code, "holds 2 series" in wrong.stderr) == (2, True)


def test_metadata_come_from_the_image_that_was_read(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=True) as writer:
        writer.write(noise((4, 5)), metadata={"PhysicalSizeX": 9, "Channel": {"Name": "label"}})
        writer.write(noise((3, 8, 9)), metadata={"axes": "ZYX", "PhysicalSizeX": 0.1}, **GREY)
    image = read_image(tmp_path / "a.tif")
    assert (image.shape, image.spacing, image.optics) == ((3, 8, 9), {"X": 0.1}, ())


def ome_set(folder, values, names, companion=False):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    body = f"""<Instrument ID="I"><Objective ID="O:0" LensNA="0.3"/>
        <Objective ID="O:1" LensNA="1.4"/>
        </Instrument><Image ID="Image:0"><ObjectiveSettings ID="O:1" RefractiveIndex="1.518"/>
        <Pixels DimensionOrder="XYZCT" Type="uint16"
        SizeX="9" SizeY="8" SizeZ="3" SizeC="1" SizeT="1">
        <Channel EmissionWavelength="0.52" EmissionWavelengthUnit="um" AcquisitionMode="WideField"/>
        {planes}</Pixels></Image>"""
    root = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'
    )
    if companion:
        (folder / "set.companion.ome").write_text(root.format("set", body))
        body = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:set"/>'
    for z, name in enumerate(names):
        tifffile.imwrite(folder / name, values[z], description=root.format(z, body), metadata=None)


@pytest.mark.parametrize("companion", [False, True])
def test_a_set_spread_over_files_opens_from_any_of_them(tmp_path, companion):
    values, names = noise((3, 8, 9)), ["a.ome.tif", "b.ome.tif", "c.ome.tif"]
    ome_set(tmp_path, values, names, companion)
    for name in names:
        image = read_image(tmp_path / name)
        np.testing.assert_array_equal(image.pixels, values)
    assert image.optics == (Channel(None, "widefield", 1.4, 1.518, pytest.approx(520)),)
    (tmp_path / "b.ome.tif").unlink()
    with pytest.raises(InputError, match=r'lacks "b\.ome\.tif"'):
        read_image(tmp_path / "a.ome.tif")


def test_a_set_does_not_reach_outside_its_folder(tmp_path):
    (folder := tmp_path / "set").mkdir()
    ome_set(folder, noise((3, 8, 9)), ["a.ome.tif", "b.ome.tif", "../c.ome.tif"])
    with pytest.raises(InputError, match="one folder"):
        read_image(folder / "a.ome.tif")


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_imagejs_inverted_display_is_not_inverted_data(tmp_path, dtype):
    values, options = noise((8, 9), dtype), {"description": "ImageJ=1.53t\n", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", values, photometric="miniswhite", **options)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").pixels, values)
    with tifffile.TiffFile(copied(tmp_path / "a.tif")) as file:
        np.testing.assert_array_equal(file.asarray(), values)
        assert (file.is_imagej, file.pages.first.photometric.name) == (True, "MINISWHITE")


def test_imagej_leaves_out_a_spacing_of_1(tmp_path):
    options = {"resolution": (4, 4), "metadata": {"axes": "ZYX", "unit": "micron"}}
    tifffile.imwrite(tmp_path / "a.tif", noise((5, 8, 9)), imagej=True, **options)
    assert read_image(tmp_path / "a.tif").spacing_um == {"Z": 1, "Y": 0.25, "X": 0.25}


@pytest.mark.parametrize("dtype", ["same", "uint16", "float32"])
def test_imagejs_calibrated_values_are_the_same_at_any_depth(tmp_path, dtype):
    values, calibration = noise((8, 9), "u1"), {"cf": 1, "c0": -5.0, "c1": 2.0, "c2": 0.01}
    tifffile.imwrite(
        tmp_path / "a.tif", values, imagej=True, metadata=calibration | {"vunit": "OD"}
    )
    with tifffile.TiffFile(copied(tmp_path / "a.tif", dtype=dtype)) as file:
        info, x = file.imagej_metadata, file.asarray().astype(float)
    measured = x if dtype == "float32" else info["c0"] + info["c1"] * x + info["c2"] * x**2
    np.testing.assert_allclose(measured, -5 + 2.0 * values + (0.1 * values) ** 2, rtol=1e-6)
    assert (info["vunit"], "cf" in info) == ("OD", dtype != "float32")


def test_a_calibration_that_cannot_change_depth_is_not_dropped(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", noise((8, 9)), imagej=True, metadata={"cf": 21, "vunit": "OD"}
    )
    with pytest.raises(InputError, match="calibration"):
        check_output("b.tif", read_image(tmp_path / "a.tif"), "float32")


@pytest.mark.parametrize("axes", ["ZYX", "CYX"])
def test_the_users_axes_win_over_alpha(tmp_path, axes):
    tifffile.imwrite(
        tmp_path / "a.tif", noise((4, 8, 9)), photometric="rgb", planarconfig="separate"
    )
    assert "alpha" in read_image(tmp_path / "a.tif").notices[0]
    result = read_image(copied(tmp_path / "a.tif", axes=axes))
    assert (result.axes, result.alpha) == (axes, None)
    np.testing.assert_array_equal(result.pixels, noise((4, 8, 9)))


def test_a_map_keeps_its_place_and_its_nodata_value(tmp_path):
    tags = [(42113, "s", 0, "-9999"), (33550, "d", 3, (30, 30, 0)), (34737, "s", 0, "WGS 84|")]
    tifffile.imwrite(tmp_path / "a.tif", noise((8, 9), "i2"), extratags=tags)
    assert read_image(tmp_path / "a.tif").nodata == -9999
    with tifffile.TiffFile(copied(tmp_path / "a.tif")) as file:
        assert [file.pages.first.tags.valueof(tag[0]) for tag in tags] == [tag[3] for tag in tags]


def ome_zarr(path, axes, scale, values):
    zarr = pytest.importorskip("zarr")
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    axes = [dict(zip(("name", "type", "unit"), axis.split(), strict=False)) for axis in axes]
    attributes = {"ome": {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}}
    zarr.create_group(path, attributes=attributes).create_array("0", data=values)


@pytest.mark.parametrize(
    ("first", "axes", "spacing"),
    [
        ("z space millimeter", "ZYX", {"Z": 2000}),
        ("z space", "ZYX", {}),
        ("ch channel", "CYX", {}),
        ("z time second", "TYX", {}),
        ("angle view", "CYX", {}),
    ],
)
def test_ome_zarr_goes_by_types_and_units(tmp_path, first, axes, spacing):
    described = [first, "Row space nanometer", "Column space micrometer"]
    ome_zarr(tmp_path / "a.zarr", described, [2, 100, 0.1], noise((2, 8, 9)))
    image = read_image(tmp_path / "a.zarr")
    assert (image.axes, image.spacing_um) == (axes, pytest.approx(spacing | {"Y": 0.1, "X": 0.1}))
    written = json.loads((copied(tmp_path / "a.zarr", "b.zarr") / "0" / "zarr.json").read_text())
    assert written["dimension_names"] == [axis.split()[0] for axis in described]


def test_a_bioformats2raw_root_holds_series(tmp_path):
    zarr, root = pytest.importorskip("zarr"), tmp_path / "a.zarr"
    zarr.create_group(root, attributes={"ome": {"version": "0.5", "bioformats2raw.layout": 3}})
    for series in 0, 1:
        ome_zarr(root / str(series), ["y space", "x space"], [1, 1], noise((8, 9)) + series)
    assert count_series(root) == 2
    np.testing.assert_array_equal(read_image(root, series=1).pixels, noise((8, 9)) + 1)


def test_any_input_can_become_ome_zarr(tmp_path):
    zarr, values = pytest.importorskip("zarr"), noise((5, 2, 8, 9))
    write_image(tmp_path / "a.ome.zarr", values, Image(values, "ZCYX", spacing={"Z": 3.0}))
    group = zarr.open(tmp_path / "a.ome.zarr")
    (image,) = group.attrs["ome"]["multiscales"]
    assert [axis["type"] for axis in image["axes"]] == ["channel", "space", "space", "space"]
    assert image["datasets"][0]["coordinateTransformations"][0]["scale"] == [1, 3, 1, 1]
    np.testing.assert_array_equal(group["0"][:], values.swapaxes(0, 1))
