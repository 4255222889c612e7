import sys

import h5py
import numpy as np
import pytest

from hqrestore.errors import InputError
from hqrestore.files import Image, read_image, read_kspace, write_image


def samples(*shape):
    return (np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def save_bart(path, array):
    path.with_suffix(".hdr").write_text(
        f"# Dimensions\n{' '.join(map(str, array.shape))} \n# Command\n"
    )
    path.write_bytes(array.tobytes(order="F"))
    return path


def test_a_bart_pair_may_be_in_capitals(tmp_path):
    save_bart(tmp_path / "K.CFL", samples(5, 6))
    (tmp_path / "K.hdr").rename(tmp_path / "K.HDR")
    for name in "K.CFL", "K.HDR":
        np.testing.assert_array_equal(read_kspace(tmp_path / name).samples[0, 0], samples(5, 6))


def test_npy_layouts(tmp_path):
    coils, path = samples(3, 5, 6), tmp_path / "k.npy"
    for stored, axes, expected in [
        (coils[0], None, coils[None, :1]),
        (coils.astype(">c16"), None, coils[None]),
        (np.moveaxis(coils, 0, -1), "YXC", coils[None]),
        (coils, "TYX", coils[:, None]),
        (coils, "ZYX", coils[None, None]),
        (np.stack([coils.real, coils.imag], -1), None, coils[None]),
    ]:
        np.save(path, stored)
        np.testing.assert_array_equal(read_kspace(path, axes).samples, expected, strict=True)
    np.save(path, samples(2, 3, 5, 6))
    with pytest.raises(InputError, match="TCYX"):
        read_kspace(path)


def test_nan_is_unmeasured_and_nothing_measured_is_refused(tmp_path):
    np.save(tmp_path / "k.npy", [[1j, np.nan]])
    kspace = read_kspace(tmp_path / "k.npy")
    assert kspace.samples.tolist() == [[[[1j, 0]]]]
    assert "1 NaN" in kspace.notices[0]
    np.save(tmp_path / "k.npy", [[0j, 0j]])
    with pytest.raises(InputError, match="only zeros"):
        read_kspace(tmp_path / "k.npy")


@pytest.mark.parametrize("shape", [(5, 6, 1, 3), (1, 5, 6, 3), (5, 6, 1, 3, *[1] * 9, 2)])
def test_bart_is_column_major_with_coils_fourth(tmp_path, shape):
    array = samples(*shape)
    save_bart(tmp_path / "k.cfl", array)
    expected = array.reshape(5, 6, 3, -1).transpose(3, 2, 0, 1)
    for name in ("k.cfl", "k.hdr"):
        np.testing.assert_array_equal(read_kspace(tmp_path / name).samples, expected)


def test_a_bart_pair_must_be_whole(tmp_path):
    path = save_bart(tmp_path / "k.cfl", samples(5, 6))
    for length, cause in [(100, "truncated"), (248, "longer than k.hdr")]:
        path.write_bytes(bytes(length))
        with pytest.raises(InputError, match=cause):
            read_kspace(path)
    path.with_suffix(".hdr").unlink()
    with pytest.raises(InputError, match=r"needs k\.hdr"):
        read_kspace(path)


def test_writing_bart(tmp_path):
    image = samples(2, 5, 6)
    write_image(tmp_path / "x.cfl", image, Image.from_array(image, "TYX"))
    sizes = [int(size) for size in (tmp_path / "x.hdr").read_text().split()[2:]]
    assert sizes == [5, 6, *[1] * 11, 2, 1, 1]
    assert (tmp_path / "x.cfl").read_bytes() == np.moveaxis(image, 0, -1).tobytes(order="F")
    back = read_image(tmp_path / "x.cfl")
    assert back.axes == "YXT"
    np.testing.assert_array_equal(back.pixels, np.moveaxis(image, 0, -1))


@pytest.mark.parametrize("shape", [(2, 8, 6), (2, 3, 8, 6)])
def test_fastmri_mask_and_crop(tmp_path, shape):
    mask = np.array([1, 0, 1, 1, 0, 1], np.float32)
    space = "<{0}><matrixSize><x>{1}</x><y>{2}</y><z>1</z></matrixSize></{0}>".format
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["kspace"], file["mask"] = samples(*shape), mask
        file["ismrmrd_header"] = space("encodedSpace", 8, 6) + space("reconSpace", 4, 7)
    kspace = read_kspace(tmp_path / "k.h5")
    np.testing.assert_array_equal(kspace.samples, (samples(*shape) * mask).reshape(2, -1, 8, 6))
    assert kspace.crop == (4, 6)


def test_hdf5_links_are_not_followed(tmp_path):
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["kspace"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "kspace")
    with pytest.raises(InputError, match="not followed"):
        read_kspace(tmp_path / "k.h5")


def test_a_damaged_number_type_is_not_converted(tmp_path):
    odd = h5py.h5t.IEEE_F32LE.copy()
    odd.set_ebias(100)
    pair = h5py.h5t.create(h5py.h5t.COMPOUND, 8)
    pair.insert(b"r", 0, odd)
    pair.insert(b"i", 4, odd)
    with h5py.File(tmp_path / "k.h5", "w") as file:
        h5py.h5d.create(file.id, b"kspace", pair, h5py.h5s.create_simple((1, 4, 4)))
    with pytest.raises(InputError, match="number type"):
        read_kspace(tmp_path / "k.h5")


def test_without_h5py_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "hqrestore.files.formats.fastmri", raising=False)
    (tmp_path / "k.h5").write_bytes(b"\x89HDF")
    with pytest.raises(InputError, match=r"hqrestore\[mri\]"):
        read_kspace(tmp_path / "k.h5")
