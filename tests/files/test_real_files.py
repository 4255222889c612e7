"""Files from other programs come back with the pixels that Pillow, or plain zlib, sees in them."""

import struct
import zlib

import numpy as np
import PIL.Image
import tifffile
from PIL import ImageOps, ImageSequence

from hqrestore.files import read_image, write_image

# Each Adam7 pass: first row and column, then their steps.
PASSES = [
    (0, 0, 8, 8),
    (0, 4, 8, 8),
    (4, 0, 8, 4),
    (0, 2, 4, 4),
    (2, 0, 4, 2),
    (0, 1, 2, 2),
    (1, 0, 2, 1),
]


def decode_16_bit_png(raw):
    """By the PNG specification, since Pillow cuts 16-bit colour to 8 bits."""
    width, height, _, kind, _, _, interlaced = struct.unpack(">IIBBBBB", raw[16:29])
    chunks, at = {}, 8
    while at < len(raw):
        length, name = struct.unpack(">I4s", raw[at : at + 8])
        chunks[name] = chunks.get(name, b"") + raw[at + 8 : at + 8 + length]
        at += length + 12
    stream = iter(zlib.decompress(chunks[b"IDAT"]))
    image = np.zeros((height, width, 2 * {0: 1, 2: 3, 4: 2, 6: 4}[kind]), np.uint8)
    for top, left, down, across in PASSES if interlaced else [(0, 0, 1, 1)]:
        part = image[top::down, left::across]
        padded = np.pad(part, [(1, 0), (1, 0), (0, 0)]).astype(int)
        for y in range(len(part)):
            method = next(stream)
            for x, byte in np.ndindex(part.shape[1:]):
                a, b, c = padded[y + 1, x, byte], padded[y, x + 1, byte], padded[y, x, byte]
                paeth = min(a, b, c, key=lambda value, guess=a + b - c: abs(guess - value))
                guess = (0, a, b, (a + b) // 2, paeth)[method]
                padded[y + 1, x + 1, byte] = (next(stream) + guess) % 256
        part[...] = padded[1:, 1:]
    samples = image.view(">u2")
    if b"tRNS" in chunks:
        opaque = (samples != np.frombuffer(chunks[b"tRNS"], ">u2")).any(-1)
        return np.dstack([samples, 65535 * opaque])
    return samples


def seen(path):
    raw = path.read_bytes()
    if path.suffix == ".png" and raw[24] == 16:
        return decode_16_bit_png(raw)
    with PIL.Image.open(path) as image:
        samples = np.array(ImageOps.exif_transpose(image).convert("RGBA"))
        if path.suffix == ".png" and raw[24:26] == b"\4\0" and "transparency" in image.info:
            # Pillow compares the 4-bit key with values that it has spread over 8 bits.
            key = raw[raw.index(b"tRNS") + 5]
            samples[..., 3] = 255 * (samples[..., 0] != 17 * key)
        return samples


def rewritten(source, target):
    picture = read_image(source)
    assert write_image(target, picture.pixels.astype(np.float32), picture) == 0
    return target


def test_png_suite(data, tmp_path, capfd, caplog):
    sources = sorted((data / "formats").glob("*/*.png"))
    assert len(sources) > 30
    for source in sources:
        after = seen(rewritten(source, tmp_path / "a.png"))
        np.testing.assert_array_equal(after, seen(source), err_msg=source.name)
    assert (capfd.readouterr().err, caplog.records) == ("", [])


def test_jpegs(data, tmp_path):
    sources = sorted((data / "formats").glob("*/*.jpg"))
    assert len(sources) > 8
    for source in sources:
        assert np.array_equal(seen(rewritten(source, tmp_path / "a.bmp")), seen(source)), source
    cmyk = data / "formats" / "jpeg" / "jpg-cmyk-1.jpg"
    error = seen(rewritten(cmyk, tmp_path / "a.jpg")).astype(int) - seen(cmyk.with_suffix(".png"))
    assert np.abs(error).mean() < 2


def tiff_pages(path):
    with tifffile.TiffFile(path) as file:
        page, is_imagej = file.pages.first, file.is_imagej
        if is_imagej:  # ImageJ itself reads the planes as one block of bytes
            shape = (file.imagej_metadata["images"], *page.shape)
            return np.ndarray(shape, np.uint8, path.read_bytes(), page.dataoffsets[0])
        if page.samplesperpixel == 3 and page.bitspersample > 8:  # beyond Pillow
            return file.asarray()
    with PIL.Image.open(path) as image:
        if image.mode == "P":  # these tables use all 16 bits, which Pillow would cut to 8
            return np.array(image.tag_v2[320], np.uint16).reshape(3, -1).T[np.array(image)]
        pages = ImageSequence.Iterator(image)
        return np.squeeze([np.array(p.convert("L") if p.mode == "1" else p) for p in pages])


def test_tiffs(data, tmp_path):
    sources = sorted((data / "formats" / "tiff").iterdir())
    assert len(sources) > 15
    for source in sources:
        after = tiff_pages(rewritten(source, tmp_path / source.name))
        before = tiff_pages(source)
        assert after.dtype.name == before.dtype.name, source.name
        np.testing.assert_array_equal(after, before, err_msg=source.name)
