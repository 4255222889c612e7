"""Phone, camera, telescope and medical files, against the libraries that own them."""

import gzip
import sys

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from hqrestore.errors import InputError
from hqrestore.files import (
    Image,
    count_series,
    limits,
    open_image,
    output_suffix,
    read_image,
    stem_of,
    write_image,
)
from tests.files import examples
from tests.files.examples import EXAMPLES, noise
from tests.support import command

UNCHANGED = "prior = {beta = 1e-12, alpha = 1}\nnoise.sigma = 1\n"


def run(source, *settings):
    config = source.parent / "job.toml"
    config.write_text(f"input.path = '{source.name}'\n{UNCHANGED}")
    return command("run", config, *(f"--set={setting}" for setting in settings))


def restored(source):
    outcome = run(source)
    assert outcome.exit_code == 0, outcome.stderr
    return source.with_name(f"{stem_of(source)}.restored{output_suffix(source)}")


@pytest.mark.parametrize("name", EXAMPLES)
def test_pixels_come_back_as_their_library_reads_them(tmp_path, name):
    expected = EXAMPLES[name](tmp_path / name)
    result = read_image(restored(tmp_path / name)).stored().squeeze()
    # Pillow and imagecodecs round AVIF's conversion from YUV differently.
    np.testing.assert_allclose(result, expected, atol=2 if name == "a.avif" else 1e-3)


@pytest.fixture(scope="module", params=EXAMPLES)
def original(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / request.param
    EXAMPLES[request.param](path)
    return path, path.read_bytes(), read_image(path).pixels


@settings(max_examples=15)
@given(kept=st.floats(0, 0.99))
def test_a_truncated_copy_exits_2_unless_it_lost_no_pixel(original, kept):
    path, content, pixels = original
    path.write_bytes(content[: int(kept * len(content))])
    try:
        np.testing.assert_array_equal(read_image(path).pixels, pixels)
    except InputError:
        outcome = run(path)
        assert (outcome.exit_code, outcome.stderr.count(f"{path.name}: ")) == (2, 1)


@settings(max_examples=25)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=4)), max_size=3))
def test_a_damaged_copy_is_read_or_refused_in_one_line(original, edits):
    path, content = original[0], bytearray(original[1])
    for where, patch in edits:
        at = int(where**2 * (len(content) - 4))  # Mostly in the header.
        content[at : at + len(patch)] = patch
    path.write_bytes(content)
    try:
        read_image(path, series=0)
    except InputError as error:
        message = str(error)
    else:
        return
    assert message.startswith(f"{path}: ")
    assert "\n" not in message


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_size_limit_holds_before_any_pixel_is_decoded(tmp_path, monkeypatch, name):
    EXAMPLES[name](tmp_path / name)
    monkeypatch.setattr(limits, "MAX_FILE_VALUES", 100)
    with pytest.raises(InputError, match="above the limit of 100 "), open_image(tmp_path / name):
        pass


def test_an_unusual_suffix_gets_the_formats_own(tmp_path):
    expected = examples.photo(tmp_path / "a.jfif", format="JPEG")
    assert restored(tmp_path / "a.jfif").name == "a.restored.jpg"
    assert read_image(tmp_path / "a.restored.jpg").shape == expected.shape


def test_an_archive_is_called_so(tmp_path):
    examples.fits(tmp_path / "a.fits")
    (tmp_path / "a.fits.gz").write_bytes(gzip.compress((tmp_path / "a.fits").read_bytes()))
    with pytest.raises(InputError, match="unpack it first"):
        read_image(tmp_path / "a.fits.gz")


@pytest.mark.parametrize(("name", "library"), [("a.fits", "astropy"), ("a.nii", "nibabel")])
def test_half_floats_are_widened_where_they_cannot_be_stored(tmp_path, name, library):
    pytest.importorskip(library)
    values = noise((10, 12), "f2") / 7
    write_image(tmp_path / name, values, Image.from_array(values))
    np.testing.assert_array_equal(read_image(tmp_path / name).pixels.squeeze(), values)


@pytest.mark.parametrize(
    ("name", "library", "module"), [("a.nii", "nibabel", "nifti"), ("a.nef", "rawpy", "camera_raw")]
)
def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch, name, library, module):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"hqrestore.files.formats.{module}", raising=False)
    (tmp_path / name).write_bytes(b"?")
    with pytest.raises(InputError, match=r"pip install 'hqrestore\[formats\]'"):
        read_image(tmp_path / name)


@pytest.mark.parametrize("source", [".jpg", ".webp", ".avif"])
@pytest.mark.parametrize("target", [".jpg", ".png", ".webp", ".tif"])
def test_exif_is_kept_with_a_true_orientation(tmp_path, source, target):
    exif = PIL.Image.Exif()
    exif.update({271: "Maker", 274: 6, 34665: {34855: 3200}})
    examples.photo(tmp_path / f"a{source}", exif=exif.tobytes())
    image = read_image(tmp_path / f"a{source}")
    write_image(tmp_path / f"b{target}", image.pixels, image)
    with PIL.Image.open(tmp_path / f"b{target}") as result:
        tags = result.getexif()
        assert (result.size, tags[271], tags.get(274, 1)) == ((16, 24), "Maker", 1)
        assert target == ".tif" or tags.get_ifd(34665)[34855] == 3200


def test_deep_avif_is_not_cut_to_8_bits(tmp_path):
    values = noise((16, 24, 3), top=1024)
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(values, level=100, bitspersample=10))
    np.testing.assert_allclose(
        read_image(tmp_path / "a.avif").pixels / 65535 * 1023, values, atol=0.01
    )


def test_real_heic_and_raw(data):
    pi_heif, rawpy = pytest.importorskip("pi_heif"), pytest.importorskip("rawpy")
    heic, dng = (data / "formats" / "vendor" / name for name in ("arrow.heic", "colorchart.dng"))
    file = pi_heif.open_heif(heic)  # It owns the memory of its array, so it must be kept.
    assert np.array_equal(read_image(heic).pixels, np.asarray(file))
    with rawpy.imread(str(dng)) as raw:
        linear = raw.postprocess(**examples.LINEAR)
    assert np.array_equal(read_image(dng).pixels, linear)


def test_fits_keeps_its_header_scaling_and_blanks(tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    stored = noise((10, 12), "i2")
    stored[3, 4] = -99
    expected = examples.fits(
        tmp_path / "a.fits", stored, BSCALE=0.5, BZERO=7, BLANK=-99, OBJECT="M1"
    )
    image = read_image(tmp_path / "a.fits")
    np.testing.assert_array_equal(image.pixels, expected)
    assert np.isnan([image.pixels[3, 4], image.nodata]).all()
    write_image(tmp_path / "b.fits", image.pixels, image)
    with fits.open(tmp_path / "b.fits", do_not_scale_image_data=True, memmap=False) as (unit,):
        assert [unit.header[key] for key in ("BSCALE", "BZERO", "BLANK", "OBJECT")] == [
            0.5,
            7,
            -99,
            "M1",
        ]
        np.testing.assert_array_equal(unit.data, stored)
    write_image(tmp_path / "b.fits", 1000 * image.pixels, image)  # More than 16 bits can hold.
    np.testing.assert_array_equal(fits.getdata(tmp_path / "b.fits"), 1000 * expected)


def test_fits_extensions_are_series(tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    values = noise((2, 10, 12))  # Unsigned, which FITS stores with an offset.
    units = [
        fits.PrimaryHDU(header=fits.Header({"OBJECT": "M1"})),
        fits.ImageHDU(values[0], name="SCI"),
    ]
    units += [fits.ImageHDU(values[0], name="ERR"), fits.CompImageHDU(values[1], name="SCI")]
    fits.HDUList(units).writeto(tmp_path / "a.fits")
    assert count_series(tmp_path / "a.fits") == 2
    for series in 0, 1:
        image = read_image(tmp_path / "a.fits", series=series)
        write_image(tmp_path / "b.fits", image.pixels, image)
        assert fits.getheader(tmp_path / "b.fits")["OBJECT"] == "M1"
        written = fits.getdata(tmp_path / "b.fits", "SCI", memmap=False)
        np.testing.assert_array_equal(written, values[series], strict=True)


def test_fits_cut_inside_a_later_header_is_truncated(tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    units = [fits.PrimaryHDU(noise((10, 12))), fits.ImageHDU(noise((10, 12)))]
    fits.HDUList(units).writeto(path := tmp_path / "a.fits")
    path.write_bytes(path.read_bytes()[: 2 * 2880 + 200])
    with pytest.raises(InputError, match="is truncated:"):
        read_image(path)


def test_nifti_keeps_its_affine_and_scaling(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    expected = examples.nifti(tmp_path / "a.nii.gz", (0.25, -3))
    image = read_image(tmp_path / "a.nii.gz")
    assert image.spacing_um == pytest.approx({"X": 500, "Y": 800, "Z": 2000})
    result = nibabel.load(restored(tmp_path / "a.nii.gz"))
    np.testing.assert_allclose(result.affine, examples.AFFINE)
    np.testing.assert_array_equal(result.get_fdata().T, expected)
    assert (result.get_data_dtype(), result.dataobj.slope) == (np.int16, 0.25)
    assert (tmp_path / "a.restored.summary.json").exists()


def test_a_dicom_series_is_stacked_by_position_and_names_no_patient(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    (folder := tmp_path / "scan").mkdir()
    values, slices = noise((4, 10, 12), "i2"), {}
    for name, k in zip("abcd", (2, 0, 3, 1), strict=True):
        place = {
            "ImagePositionPatient": [-3 * k, 10, 20],
            "ImageOrientationPatient": [0, 1, 0, 0, 0, -1],
        }
        slices[k] = examples.dicom(folder / name, values[k], RescaleSlope=k + 1, **place)
    result = nibabel.load(restored(folder))
    np.testing.assert_allclose(result.get_fdata().T, [slices[k] for k in range(4)], atol=0.01)
    # Column 1, row 2 of slice 3 lies at (−9, 10.8, 19) in DICOM's left, posterior, superior.
    np.testing.assert_allclose(result.affine @ [1, 2, 3, 1], [9, -10.8, 19, 1], atol=1e-5)
    assert run(folder, f"output.path={tmp_path / 'b.tif'}").exit_code == 0
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert file.imagej_metadata["spacing"] == 3
    for path in filter(lambda path: path.is_file(), tmp_path.iterdir()):
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        assert b"Placeholder" not in content
        assert b"ID-7345" not in content


@pytest.mark.parametrize(
    "name", ["MR_small_jpeg_ls_lossless", "MR_small_RLE", "MR_small_jp2klossless"]
)
def test_compressed_dicom(name):
    pydicom = pytest.importorskip("pydicom")
    folder = f"{pydicom.__path__[0]}/data/test_files"  # They ship in its wheel.
    expected = pydicom.dcmread(f"{folder}/MR_small.dcm").pixel_array
    np.testing.assert_array_equal(read_image(f"{folder}/{name}.dcm").pixels, expected)
