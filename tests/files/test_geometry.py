"""Pixels, places and times, as the owners of the formats read them."""

import gzip
import struct
from importlib.resources import files

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile

from hqrestore.errors import InputError
from hqrestore.files import isolated, open_image, read_image, write_image
from tests.files import examples
from tests.files.examples import noise
from tests.support import command


def as_nifti(source):
    nibabel, image = pytest.importorskip("nibabel"), read_image(source)
    write_image(target := source.with_name("out.nii"), image.pixels, image)
    return nibabel.load(target)


def test_an_animated_avif_gives_its_first_frame(tmp_path):
    first, *rest = (PIL.Image.new("RGB", (32, 24), (level,) * 3) for level in (60, 120, 180))
    first.save(tmp_path / "a.avif", save_all=True, append_images=rest)
    np.testing.assert_allclose(
        read_image(tmp_path / "a.avif").pixels, np.full((24, 32, 3), 60), atol=1
    )


def test_an_avif_is_cropped_to_its_clean_aperture(tmp_path):
    content = bytes(imagecodecs.avif_encode(values := noise((16, 24, 3), "u1"), level=100))
    clap = struct.pack(">I4s8i", 40, b"clap", 10, 1, 6, 1, -3, 1, 1, 1)
    edited, links = bytearray(content), content.index(b"ipma")

    def grow(kind, by, at=-4):
        place = edited.index(kind) + at
        edited[place : place + 4] = (int.from_bytes(edited[place : place + 4]) + by).to_bytes(4)

    properties = content[links + 14]  # The box becomes the only item's last property.
    edited[links + 14] += 1
    edited.insert(links + 15 + properties, 0x80 + properties + 1)
    edited[links - 4 : links - 4] = clap
    for kind, by in (b"ipma", 1), (b"ipco", 40), (b"iprp", 41), (b"meta", 41):
        grow(kind, by)
    grow(b"iloc", 41, 18)  # The place of the pixels.
    (tmp_path / "a.avif").write_bytes(edited)
    np.testing.assert_array_equal(read_image(tmp_path / "a.avif").pixels, values[6:12, 4:14])


def test_a_gif_is_held_to_our_limit_and_not_to_pillows(tmp_path):
    examples.photo(tmp_path / "a.gif")
    content = (tmp_path / "a.gif").read_bytes()
    for side in 14000, 30000:
        (tmp_path / f"{side}.gif").write_bytes(
            content[:6] + struct.pack("<2H", side, side) + content[10:]
        )
    with open_image(tmp_path / "14000.gif") as image:
        assert image.shape[:2] == (14000, 14000)
    with pytest.raises(InputError, match="above the limit"):
        read_image(tmp_path / "30000.gif")


def test_the_colours_of_an_nd2_are_in_order(tmp_path):
    examples.nd2(tmp_path / "a.nd2", stored := noise((1, 8, 8, 3), "u1"))
    np.testing.assert_array_equal(read_image(tmp_path / "a.nd2").pixels, stored[0, ..., ::-1])


PHASE = {"uiCount": 3, "dStart": 0.0, "dDuration": 0.0, "dPeriod": 1.0, "dAvgPeriodDiff": 2500.0}


@pytest.mark.parametrize(
    "loop",
    [
        {"eType": 1, "uLoopPars": PHASE},
        {"eType": 8, "uLoopPars": {"pPeriod": {"p0": PHASE}, "pPeriodValid": b"\1"}},
    ],
)
def test_an_nd2_has_the_time_step_that_was_measured(tmp_path, loop):
    examples.nd2(tmp_path / "a.nd2", noise((3, 8, 8, 1)), loop)
    assert as_nifti(tmp_path / "a.nd2").header.get_zooms()[3] == 2.5


def test_a_czi_may_number_its_planes_from_anywhere(tmp_path):
    with pytest.importorskip("pylibCZIrw.czi").create_czi(str(tmp_path / "a.czi")) as file:
        for c, z in np.ndindex(2, 3):
            file.write(np.full((8, 8, 1), 10 * c + z, "u2"), plane={"C": c + 2, "Z": z + 5, "T": 9})
    assert read_image(tmp_path / "a.czi").pixels[..., 0, 0].tolist() == [[0, 1, 2], [10, 11, 12]]


def test_sparse_mosaics_are_refused_from_their_headers(tmp_path):
    with pytest.importorskip("pylibCZIrw.czi").create_czi(str(tmp_path / "a.czi")) as file:
        for corner in 0, 200_000:
            file.write(noise((8, 8, 1)), (corner, corner), {"C": 0})
    pytest.importorskip("zarr").create_array(
        tmp_path / "a.zarr", shape=(10**5,) * 2, dtype="u1", chunks=(512, 512)
    )
    tiles = iter([noise((1024, 1024), "u1"), *[None] * 399])
    tifffile.imwrite(
        tmp_path / "a.tif",
        tiles,
        shape=(20480,) * 2,
        dtype="u1",
        tile=(1024, 1024),
        compression="zlib",
    )
    for name in "a.czi", "a.zarr", "a.tif":
        with pytest.raises(InputError, match="but stores only"), open_image(tmp_path / name):
            pass


def test_repeated_volumes_need_not_lie_in_exactly_one_place(tmp_path):
    (tmp_path / "scan").mkdir()
    for t, z in np.ndindex(2, 3):
        place = {
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "ImagePositionPatient": [0, 0, 5 * z - 0.002 * t],
        }
        when = {"InstanceNumber": 3 * t + z, "AcquisitionTime": f"12000{4 * t}"}
        examples.dicom(
            tmp_path / f"scan/{t}{z}", np.full((4, 4), 500 + 10 * t + z, "i2"), **place, **when
        )
    result = as_nifti(tmp_path / "scan")
    assert result.get_fdata()[0, 0].T.tolist() == [[0, 2, 4], [20, 22, 24]]
    assert result.header.get_zooms()[2:] == (5, 4)


def test_a_tilted_gantry_has_no_qform(tmp_path):
    (tmp_path / "scan").mkdir()
    for z in range(3):
        place = {
            "ImageOrientationPatient": [1, 0, 0, 0, 0.8, -0.6],
            "ImagePositionPatient": [0, 0, 5 * z],
        }
        examples.dicom(tmp_path / f"scan/{z}", **place)
    result = as_nifti(tmp_path / "scan")
    assert result.header["qform_code"] == 0
    assert result.affine @ [0, 0, 2, 1] == pytest.approx([0, 0, 10, 1])
    assert "tilted" in read_image(tmp_path / "scan").notices[0]


def test_a_dose_grid_is_a_volume_in_grays(tmp_path):
    pydicom = pytest.importorskip("pydicom")
    (path := tmp_path / "a.dcm").write_bytes(
        (files("pydicom") / "data/test_files/rtdose.dcm").read_bytes()
    )
    dose, result = pydicom.dcmread(path), as_nifti(path)
    np.testing.assert_allclose(result.get_fdata().T, dose.pixel_array * float(dose.DoseGridScaling))
    last = np.add(dose.ImagePositionPatient, [0, 0, dose.GridFrameOffsetVector[-1]]) * [-1, -1, 1]
    assert (result.affine @ [0, 0, 14, 1])[:3] == pytest.approx(last)


@pytest.mark.filterwarnings("ignore")
def test_a_siemens_mosaic_is_unpacked_as_nibabel_does(tmp_path):
    pydicom, wrappers = map(pytest.importorskip, ("pydicom", "nibabel.nicom.dicomwrappers"))
    packed = files("nibabel") / "nicom/tests/data/siemens_dwi_0.dcm.gz"
    (path := tmp_path / "a.dcm").write_bytes(gzip.decompress(packed.read_bytes()))
    mosaic = pydicom.dcmread(path)
    mosaic.PixelData = noise((896, 896)).tobytes()
    mosaic.save_as(path)
    theirs, ours = wrappers.wrapper_from_file(path), as_nifti(path)
    np.testing.assert_array_equal(ours.get_fdata(), theirs.get_data().swapaxes(0, 1))
    np.testing.assert_allclose(
        ours.affine, np.diag([-1, -1, 1, 1]) @ theirs.affine[:, [1, 0, 2, 3]], atol=1e-3
    )


def test_dicom_uses_the_codecs_that_are_installed_and_names_the_others(tmp_path):
    pydicom = pytest.importorskip("pydicom")
    expected = examples.dicom(path := tmp_path / "a.dcm", values := noise((40, 48)))
    data = pydicom.dcmread(path)
    data.PixelData = pydicom.encaps.encapsulate(
        [bytes(imagecodecs.jpeg2k_encode(values, 0, codecformat="j2k"))]
    )
    data["PixelData"].is_undefined_length = True
    data.file_meta.TransferSyntaxUID = pydicom.uid.HTJ2KLossless
    data.save_as(path)
    np.testing.assert_array_equal(read_image(path).pixels, expected)
    data.file_meta.TransferSyntaxUID = pydicom.uid.MPEG4HP41
    data.save_as(path)
    with pytest.raises(InputError, match="is coded as MPEG-4"):
        read_image(path)


def test_a_decoder_that_dies_costs_its_own_file_alone(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, imagecodecs\n"
        "decode = imagecodecs.avif_decode\n"
        "imagecodecs.avif_decode = lambda c: os.abort() if c.endswith(b'bad') else decode(c)\n"
    )
    for name in "abc":
        examples.photo(tmp_path / f"{name}.avif")
    with (tmp_path / "b.avif").open("ab") as file:
        file.write(b"\0\0\0\x0bfreebad")
    monkeypatch.syspath_prepend(tmp_path)
    isolated.helper.stop()
    outcome = command("denoise", tmp_path / "*.avif", "--prior=gradient")
    isolated.helper.stop()
    assert outcome.exit_code == 1
    assert "b.avif: crashed its decoder" in outcome.stderr
    assert sorted(p.name for p in tmp_path.glob("*.png")) == ["a.restored.png", "c.restored.png"]


def test_a_format_that_is_only_read_is_named_as_that(tmp_path):
    examples.photo(tmp_path / "a.png")
    outcome = command("denoise", tmp_path / "a.png", "-o", tmp_path / "b.dcm")
    assert ".dcm is read but not written; end output.path in .nii.gz" in outcome.stderr


def test_an_output_named_as_barts_header_is_told_the_suffix_of_the_pair(tmp_path):
    examples.photo(tmp_path / "a.png")
    outcome = command("denoise", tmp_path / "a.png", "-o", tmp_path / "b.hdr")
    assert "end output.path in .cfl" in outcome.stderr
