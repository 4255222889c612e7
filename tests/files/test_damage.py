"""Damaged or oversized input ends in one clear InputError, and prints nothing."""

import io
import os
import pickle
import struct
import tracemalloc
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from hqrestore.errors import InputError
from hqrestore.files import (
    Image,
    open_image,
    read_image,
    read_kernel,
    read_kspace,
    read_matrix,
    write_image,
)

PICTURES = ["a.png", "a.jpg", "a.bmp", "a.ppm", "a.npy", "a.tif", "a.ome.tif", "ij.tif", "lzw.tif"]
READERS = dict.fromkeys([*PICTURES, "a.csv"], read_image)
READERS |= {"a.hdr": read_kspace, "a.h5": read_kspace, "a.npz": read_matrix, "a.mtx": read_matrix}
EDITS = st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4), st.booleans()), max_size=3)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    pixels = np.random.default_rng(0).integers(0, 255, (5, 6, 3), np.uint8)
    for name in [*PICTURES, "a.cfl"]:
        write_image(folder / name, pixels, Image.from_array(pixels))
    tifffile.imwrite(folder / "ij.tif", pixels.T, imagej=True)
    tifffile.imwrite(folder / "lzw.tif", pixels, compression="lzw", tile=(16, 16))
    (folder / "a.csv").write_text("t;y\n0;1,5\n1;2\n2;-3\n")
    scipy.sparse.save_npz(folder / "a.npz", scipy.sparse.csr_array(pixels[0]), compressed=False)
    scipy.io.mmwrite(folder / "a.mtx", scipy.sparse.coo_array(pixels[0] / 2))
    with h5py.File(folder / "a.h5", "w") as file:
        file["kspace"] = pixels.astype(np.complex64)
    return {name: (folder / name, (folder / name).read_bytes()) for name in READERS}


def read_or_refuse(reader, path):
    """The message of the refusal, or None. Any other exception fails the test."""
    try:
        reader(path)
    except InputError as error:
        return str(error)
    return None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", READERS)
@given(edits=EDITS, kept=st.just(1.0) | st.floats(0, 1))
def test_damaged_files(originals, name, edits, kept):
    path, content = originals[name][0], bytearray(originals[name][1])
    for where, patch, inserted in edits:
        at = int(where * len(content))
        content[at : at if inserted else at + len(patch)] = patch
    path.write_bytes(content[: int(kept * len(content))])
    if message := read_or_refuse(READERS[name], path):
        assert message.startswith(str(path.with_suffix("")))
        assert "\n" not in message


@given(text=st.text('0123456789,,;.\t\n\n -e"#:tNa', max_size=40))
def test_the_table_parser_explains_every_refusal(originals, text):
    path = originals["a.csv"][0]
    path.write_text(text)
    for reader in (read_image, read_kernel):
        assert "damaged or unsupported" not in (read_or_refuse(reader, path) or "")


@pytest.mark.parametrize("name", PICTURES)
def test_half_a_file_is_refused(originals, name):
    path, content = originals[name]
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError):
        read_image(path)


def npy_header(shape):
    out = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        out, {"descr": "<f4", "fortran_order": False, "shape": shape}
    )
    return out.getvalue()


def png_header(side):
    return b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">IIBB", side, side, 8, 0)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.png", png_header(100_000), "limit of 500,000,000 pixels"),
        ("a.png", png_header(20_000), "truncated"),
        ("a.pgm", b"P5 99999 99999 255 ", "limit of 500,000,000 pixels"),
        ("a.npy", npy_header((10**6, 10**6)), "limit"),
        ("a.npy", npy_header((10**4, 10**4)), "truncated"),
        ("a.npy", npy_header((0, 4)), "no values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sizes_are_refused_from_the_header(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause), open_image(tmp_path / name):
        pass
    tracemalloc.start()
    with suppress(InputError):
        read_image(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]), allow_pickle=True)
    np.savez(tmp_path / "a.npz", np.array([{}]))
    for reader, name in [(read_image, "a.npy"), (read_kspace, "a.npy"), (read_matrix, "a.npz")]:
        with pytest.raises(InputError, match="pickled"):
            reader(tmp_path / name)


def test_only_regular_files_are_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe.png")
    causes = {tmp_path: "folder", tmp_path / "pipe.png": "pipe", "http://a.invalid/a.png": "URL"}
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_image(path)


def test_the_message_is_plain_text_and_crosses_processes(tmp_path):
    with pytest.raises(InputError, match=r"\\x1b\[2J\.png: no such file") as caught:
        read_image(tmp_path / "\x1b[2J.png")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
