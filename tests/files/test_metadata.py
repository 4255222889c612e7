"""Metadata is kept byte for byte where it still holds, and is otherwise dropped with a notice."""

import struct

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from PIL import IptcImagePlugin, PngImagePlugin

from hqrestore.files import losses, read_image, write_image
from tests.files import examples
from tests.files.examples import noise
from tests.support import command

ARTIST, NOTE, THUMBNAIL = (
    "Zoë 写真\0".encode(),
    b"maker's note with offsets",
    b"\xff\xd8 of the input",
)
XMP = '<x:xmpmeta><rdf:Description dc:rights="© Zoë"{}></rdf:Description></x:xmpmeta>'


def passed(source, suffix):
    image, target = read_image(source), source.with_name(f"out{suffix}")
    write_image(target, image.pixels, image)
    return target


def exif_block():
    """Big-endian, turned, with a gap before the maker's note and with a thumbnail."""

    def table(entries, link=0):
        rows = (struct.pack(">HHII", *entry) for entry in entries)
        return struct.pack(">H", len(entries)) + b"".join(rows) + struct.pack(">I", link)

    main = [(274, 3, 1, 6 << 16), (315, 2, len(ARTIST), 200), (34665, 4, 1, 60)]
    exposure = [(37396, 3, 2, 7), (37500, 7, len(NOTE), 300), (40962, 4, 1, 24), (40963, 4, 1, 16)]
    parts = {
        0: b"MM\0*\0\0\0\x08",
        8: table(main, 140),
        60: table(exposure),
        200: ARTIST,
        300: NOTE,
    }
    parts |= {140: table([(513, 4, 1, 400), (514, 4, 1, len(THUMBNAIL))]), 400: THUMBNAIL}
    block = b""
    for place, part in sorted(parts.items()):
        block = block.ljust(place, b"\0") + part
    return b"Exif\0\0" + block


@pytest.mark.parametrize("source", [".jpg", ".png", ".webp"])
@pytest.mark.parametrize("target", [".jpg", ".png", ".webp"])
def test_exif_keeps_its_text_and_its_makers_note_in_their_places(tmp_path, source, target):
    examples.photo(tmp_path / f"a{source}", exif=exif_block())
    with PIL.Image.open(passed(tmp_path / f"a{source}", target)) as result:
        block, exposure = (
            result.info["exif"].removeprefix(b"Exif\0\0"),
            result.getexif().get_ifd(34665),
        )
        assert (result.size, result.getexif()[274]) == ((16, 24), 1)
    assert (block.find(ARTIST), block.find(NOTE), block.find(THUMBNAIL)) == (200, 300, -1)
    assert exposure == {37500: NOTE, 40962: 16, 40963: 24}


def test_a_tiff_keeps_exifs_text_both_ways_and_the_rest_is_named(tmp_path):
    examples.photo(tmp_path / "a.jpg", exif=exif_block())
    assert "EXIF" in losses("x.tif", read_image(tmp_path / "a.jpg"))[0]
    assert ARTIST in passed(passed(tmp_path / "a.jpg", ".tif"), ".png").read_bytes()


@pytest.mark.parametrize("cut", range(6, 420, 23))
def test_a_damaged_exif_block_does_no_harm(tmp_path, cut):
    PIL.Image.fromarray(noise((16, 24, 3), "u1")).save(tmp_path / "a.png", exif=exif_block()[:cut])
    assert sorted(read_image(passed(tmp_path / "a.png", ".jpg")).shape) == [3, 16, 24]


@pytest.mark.parametrize("source", [".jpg", ".webp", ".avif"])
@pytest.mark.parametrize("target", [".jpg", ".png", ".webp", ".tif"])
def test_xmp_is_kept(tmp_path, source, target):
    examples.photo(tmp_path / f"a{source}", xmp=(packet := XMP.format("").encode()))
    with PIL.Image.open(result := passed(tmp_path / f"a{source}", target)) as file:
        assert file.info["xmp"] == read_image(result).metadata.xmp == packet


def test_a_gain_map_is_left_out_with_a_notice_and_is_announced_no_more(tmp_path):
    stale = ' hdrgm:Version="1.0" tiff:Orientation="6"><Container:Directory>2</Container:Directory'
    examples.photo(tmp_path / "a.jpg", xmp=XMP.format(stale).encode(), exif=exif_block())
    image = read_image(tmp_path / "a.jpg")
    assert "gain map" in image.notices[0]
    assert image.metadata.xmp == XMP.format(' tiff:Orientation="1"').encode()


def test_text_and_captions_stay_in_their_own_formats(tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("Title", "Zoë", zip=True)
    examples.photo(tmp_path / "a.png", pnginfo=text)
    caption = b"Photoshop 3.0\x008BIM\4\4\0\0\0\0\0\x08\x1c\2\x78\0\3cat"
    segment = b"\xff\xed" + (len(caption) + 2).to_bytes(2) + caption
    examples.photo(tmp_path / "a.jpg", comment=b"caf\xe9", extra=segment)
    with PIL.Image.open(passed(tmp_path / "a.png", ".png")) as png:
        assert png.text == {"Title": "Zoë"}
    with PIL.Image.open(passed(tmp_path / "a.jpg", ".jpg")) as jpeg:
        assert (jpeg.info["comment"], IptcImagePlugin.getiptcinfo(jpeg)) == (
            b"caf\xe9",
            {(2, 120): b"cat"},
        )


def test_a_colour_coding_that_the_result_cannot_state_is_named(tmp_path):
    coded = bytearray(imagecodecs.avif_encode(noise((16, 24, 3), top=1024), bitspersample=10))
    at = coded.index(b"colrnclx") + 8
    coded[at : at + 4] = b"\0\x09\0\x10"  # BT.2020 with the PQ curve.
    (tmp_path / "a.avif").write_bytes(coded)
    outcome = command("denoise", tmp_path / "a.avif", "-o", tmp_path / "b.tif", "--dry-run")
    assert "colour coding" in outcome.stderr
    assert not losses("b.png", read_image(tmp_path / "a.avif"))


def test_the_dpi_of_a_print_is_kept_but_is_no_pixel_size(tmp_path):
    examples.photo(tmp_path / "a.png", dpi=(300, 300))
    tifffile.imwrite(tmp_path / "a.tif", noise((8, 8)), resolution=(118.11,) * 2, resolutionunit=3)
    tifffile.imwrite(tmp_path / "b.tif", noise((8, 8)), resolution=(1e5,) * 2, resolutionunit=3)
    assert (
        read_image(tmp_path / "a.png").spacing_um == read_image(tmp_path / "a.tif").spacing_um == {}
    )
    assert read_image(tmp_path / "b.tif").spacing_um == pytest.approx({"Y": 0.1, "X": 0.1})
    with PIL.Image.open(passed(tmp_path / "a.png", ".png")) as result:
        assert result.info["dpi"] == pytest.approx((300, 300), abs=0.01)


def test_fits_keeps_its_distortion_tables_and_no_checksum(tmp_path):
    fits, wcs = pytest.importorskip("astropy.io.fits"), pytest.importorskip("astropy.wcs")
    sky = wcs.WCS(naxis=2)
    sky.cpdis1 = sky.cpdis2 = wcs.DistortionLookupTable(
        np.full((3, 3), 0.4, "f4"), (0, 0), (0, 0), (8, 8)
    )
    first, *tables = sky.to_fits()
    primary = fits.PrimaryHDU(header=fits.Header({"NEXTEND": 4}))
    science, errors = (fits.ImageHDU(noise((9, 9), "f4"), first.header, n) for n in ("SCI", "ERR"))
    fits.HDUList([primary, science, errors, *tables]).writeto(tmp_path / "a.fits", checksum=True)
    with fits.open(passed(tmp_path / "a.fits", ".fits")) as result:
        assert wcs.WCS(result[1].header, result).all_pix2world([[2, 3]], 0) == pytest.approx(
            np.array([[3.4, 4.4]])
        )
        assert result[0].header["NEXTEND"] == 3
    assert b"CHECKSUM" not in (tmp_path / "out.fits").read_bytes()


def test_raw_frames_of_one_exposure_agree_and_look_normal_as_jpeg(tmp_path):
    levels = []
    for highlight in 2000, 3300:
        mosaic = np.full((48, 48), 740, "u2")  # 18% grey.
        mosaic[2:8, 2:8] = highlight
        examples.dng(tmp_path / "a.dng", mosaic)
        levels.append(read_image(tmp_path / "a.dng").pixels[24, 24, 1])
    assert levels[0] == levels[1]
    for suffix in ".jpg", ".png":
        shown = read_image(passed(tmp_path / "a.dng", suffix))
        assert shown.pixels[24, 24, 1] / shown.full_scale == pytest.approx(0.46, abs=0.01)
    assert read_image(passed(tmp_path / "a.dng", ".tif")).pixels[24, 24, 1] == levels[0]
