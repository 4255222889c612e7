"""Files read and written piece by piece, and Zarr."""

import json

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr

from hqrestore.errors import InputError
from hqrestore.files import (
    Image,
    check_writable,
    open_image,
    read_image,
    windows,
    write_image,
)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(windows, "BLOCK_VALUES", 2000)


def noise(shape, dtype="u2"):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def tiff(**options):
    return lambda path, values: tifffile.imwrite(path, values, **options)


def appended(path, values):
    for page in values:
        tifffile.imwrite(path, page, append=True)


def chunked(path, values):
    zarr.create_array(path, data=values, chunks=(16,) * values.ndim)


GREY, RGBA = {"photometric": "minisblack"}, {"photometric": "rgb", "extrasamples": ["unassalpha"]}
SOURCES = {
    "plain.npy": (noise((70, 300), "f4"), np.save),
    "swapped.npy": (noise((5, 40, 300), ">i4") * np.int32(40), np.save),
    "fortran.npy": (np.asfortranarray(noise((150, 70, 4), "f8")), np.save),
    "big-endian.tif": (noise((70, 300)), tiff(byteorder=">")),
    "strips.tif": (noise((70, 90, 3)), tiff(compression="lzw", predictor=True, rowsperstrip=8)),
    "tiles.tif": (noise((5, 70, 90)), tiff(compression="zlib", tile=(16, 32), **GREY)),
    "bricks.tif": (noise((20, 40, 50)), tiff(tile=(16, 16, 16), volumetric=True, **GREY)),
    "planar.tif": (noise((4, 70, 90)), tiff(planarconfig="separate", tile=(32, 32), **RGBA)),
    "grey-alpha.tif": (noise((70, 90, 2)), tiff(extrasamples=["unassalpha"], **GREY)),
    "imagej.tif": (noise((2, 3, 2, 30, 40)), tiff(imagej=True, metadata={"spacing": 2.0})),
    "pages.ome.tif": (
        noise((2, 5, 30, 40)),
        tiff(compression="zstd", metadata={"axes": "CZYX"}, **GREY),
    ),
    "appended.tif": (noise((5, 30, 40)), appended),
    "chunks.zarr": (noise((20, 40, 50)), chunked),
    "colour.zarr": (noise((40, 50, 4), "u1"), chunked),
}


def saved(folder, name):
    values, save = SOURCES[name]
    save(folder / name, values)
    return folder / name


def assert_same_windows(pieces, picture):
    random = np.random.default_rng(1)
    for lazy, values in (pieces.pixels, picture.pixels), (pieces.alpha, picture.alpha):
        assert (lazy is None) == (values is None)
        for _ in range(0 if lazy is None else 6):
            ends = [sorted(random.choice(n + 1, 2, replace=False).tolist()) for n in values.shape]
            window = tuple(slice(*pair) for pair in ends)
            np.testing.assert_array_equal(lazy[window], values[window], strict=True)
    for name in ("axes", "full_scale", "spacing"):
        assert getattr(pieces, name) == getattr(picture, name)


@pytest.mark.parametrize("name", SOURCES)
def test_windows_are_read_without_holding_the_file(tmp_path, name):
    picture = read_image(saved(tmp_path, name))
    assert np.array_equal(picture.with_alpha(picture.pixels), SOURCES[name][0])
    with open_image(tmp_path / name) as pieces:
        assert not isinstance(pieces.pixels, np.ndarray)
        assert_same_windows(pieces, picture)
        assert pieces.sample.max() == picture.pixels.max()


def test_real_files_give_the_same_windows(data):
    for path in filter(lambda path: path.is_file(), (data / "formats").rglob("*")):
        if path.suffix not in (".png", ".jpg", ".tif", ".tiff"):
            continue
        with open_image(path) as pieces:
            assert_same_windows(pieces, read_image(path, series=0))


@pytest.mark.parametrize("name", SOURCES)
def test_writing_in_pieces_is_writing_whole(tmp_path, name, monkeypatch):
    picture = read_image(saved(tmp_path, name))
    values = picture.pixels * np.float32(1.3) - 20
    is_image = set(picture.axes) <= set("YXS") and picture.pixels.dtype.kind == "u"
    for suffix in [".npy", ".tif", ".zarr", *[".png"] * is_image]:
        with monkeypatch.context() as patch:
            patch.setattr(windows, "BLOCK_VALUES", 10**6)
            clipped = write_image(tmp_path / f"whole{suffix}", values, picture)
        with open_image(tmp_path / name) as pieces:
            assert write_image(tmp_path / f"parts{suffix}", values, pieces) == clipped
        ours, theirs = (read_image(tmp_path / f"{stem}{suffix}") for stem in ("parts", "whole"))
        np.testing.assert_array_equal(ours.stored(), theirs.stored(), strict=True)
        assert (ours.axes, ours.spacing) == (theirs.axes, theirs.spacing)


def test_a_damaged_strip_is_found_by_the_first_pass(tmp_path):
    path = saved(tmp_path, "tiles.tif")
    with tifffile.TiffFile(path) as file:
        at = file.pages[4].dataoffsets[-1]
    content = path.read_bytes()
    path.write_bytes(content[:at] + bytes(20) + content[at + 20 :])
    with open_image(path) as image, pytest.raises(InputError, match=r"tiles\.tif: is damaged"):
        _ = image.sample


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_keeps_its_axes_and_voxel_size(tmp_path, version):
    axes = [{"name": "c"}, *({"name": name, "unit": "micrometer"} for name in "zyx")]
    levels = [
        {"path": path, "coordinateTransformations": [{"type": "scale", "scale": [1, 2, s, s]}]}
        for path, s in (("fine", 0.5), ("coarse", 1))
    ]
    attributes = {"multiscales": [{"axes": axes, "datasets": levels}]}
    attributes = {"ome": attributes} if version == 3 else attributes
    group = zarr.create_group(tmp_path / "in.zarr", zarr_format=version, attributes=attributes)
    values = group.create_array("fine", data=noise((2, 5, 8, 3)))[:]
    picture = read_image(tmp_path / "in.zarr")
    assert picture.axes == "CZYX"
    for name in ("out.zarr", "out.zarr", "out.tif"):
        write_image(tmp_path / name, picture.pixels + 1.0, picture)
        again = read_image(tmp_path / name)
        assert (again.spacing, again.metadata.unit) == ({"Z": 2, "Y": 0.5, "X": 0.5}, "µm")
    assert np.array_equal(zarr.open(tmp_path / "out.zarr")["0"][:], values + 1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.tif", "out.zarr"]


def test_zarr_replaces_only_a_lone_array(tmp_path):
    picture = Image.from_array(noise((8, 9)))
    group = zarr.create_group(tmp_path / "group.zarr")
    for name in "01":
        group.create_array(name, data=picture.pixels)
    write_image(tmp_path / "notes.zarr", picture.pixels, picture)
    check_writable([tmp_path / "notes.zarr"])
    with pytest.raises(InputError, match="overwrite the input"):
        check_writable([tmp_path / "notes.zarr"], [tmp_path / "notes.zarr"])
    iio.imwrite(tmp_path / "notes.zarr" / "photo.png", picture.pixels)
    for name in ("group.zarr", "notes.zarr"):
        with pytest.raises(InputError, match="more than one Zarr array"):
            check_writable([tmp_path / name])


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"compressor": {"id": "pickle"}}, "pickle"), ({"shape": "x"}, "damaged")],
)
def test_bad_zarr_is_refused(tmp_path, change, cause):
    zarr.create_array(tmp_path / "a.zarr", data=noise((8, 9)), zarr_format=2)
    description = tmp_path / "a.zarr" / ".zarray"
    description.write_text(json.dumps(json.loads(description.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        read_image(tmp_path / "a.zarr")
