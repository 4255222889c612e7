"""Each writable format, with random axes, spacing and text: a file from its own library passes
through the command unchanged, and that library reads the same back."""

import csv
import json
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import PIL.Image
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from hqrestore.files import read_image, write_image
from hqrestore.files.formats import WRITABLE
from tests.support import command

_LETTERS = st.characters(exclude_categories=["Cc", "Cs", "Cn"]) | st.sampled_from("<>&;\"'=,\\")
TEXT = st.lists(
    st.text(_LETTERS, max_size=6) | st.sampled_from(["&amp;", "1e3", "]]>"]), max_size=3
).map(lambda parts: f"a{''.join(parts)}z")


def photo(path, axes, shape, steps, text):
    values = _values(shape[-2:] + (3,) * (path.suffix != ".pgm"), "u1")
    if path.suffix in (".jpg", ".jpeg"):  # It is lossy, so only a flat picture comes back exactly.
        values[...] = values.flat[0]
    exif = PIL.Image.Exif()
    exif[315] = text.encode()
    PIL.Image.fromarray(values).save(
        path,
        dpi=[round(72 / s) + 1 for s in steps[:2]],
        exif=exif.tobytes(),
        xmp=text.encode(),
        lossless=True,
    )

    def read(path):
        with PIL.Image.open(path) as file:
            dpi = np.round(file.info.get("dpi", 0), 1).tolist()
            return np.array(file), dpi, file.getexif().get(315), file.info.get("xmp")

    return read


def ome_tiff(path, axes, shape, steps, text):
    metadata = {
        f"PhysicalSize{a}": step for a, step in zip("ZYX", steps, strict=False) if a in axes
    }
    metadata |= {
        "axes": axes,
        "TimeIncrement": steps[3],
        "Channel": {"Name": ["?"] * dict(zip(axes, shape, strict=True)).get("C", 1)},
    }
    tifffile.imwrite(path, _values(shape), ome=True, metadata=metadata, photometric="minisblack")
    root = ElementTree.fromstring(tifffile.tiffcomment(path))
    for channel in root.findall(".//{*}Channel"):
        channel.set("Name", text)
    ElementTree.register_namespace("", root.tag[1:].partition("}")[0])
    tifffile.tiffcomment(path, ElementTree.tostring(root))

    def read(path):
        with tifffile.TiffFile(path) as file:
            pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
            numbers = [
                pixels.get(key) for key in (*(f"PhysicalSize{a}" for a in "ZYX"), "TimeIncrement")
            ]
            names = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
            return file.asarray(), file.series[0].axes, numbers, names

    return read


def imagej_tiff(path, axes, shape, steps, text):
    order = [axes.index(axis) for axis in "TZCYX" if axis in axes]
    metadata = {
        "axes": "".join(axes[k] for k in order),
        "unit": "um",
        "spacing": steps[0],
        "finterval": steps[3],
        "Info": text,
    }
    tifffile.imwrite(
        path,
        _values(shape).transpose(order),
        imagej=True,
        resolution=(1 / steps[2], 1 / steps[1]),
        metadata=metadata,
    )

    def read(path):
        with tifffile.TiffFile(path) as file:
            info = [
                file.imagej_metadata[key]
                for key in ["finterval", "Info", *["spacing"] * ("Z" in axes)]
            ]
            return (
                file.asarray(),
                file.series[0].axes,
                np.round(file.pages[0].resolution, 4).tolist(),
                info,
            )

    return read


def zarr_array(path, axes, shape, steps, text):
    zarr, kinds = pytest.importorskip("zarr"), {"T": ("time", "second"), "C": ("channel", None)}
    described = [
        dict(
            zip(
                ("name", "type", "unit"),
                (a.lower(), *kinds.get(a, ("space", "micrometer"))),
                strict=True,
            )
        )
        for a in axes
    ]
    scale = [{"type": "scale", "scale": [steps["ZYXT".find(a)] for a in axes]}]
    image = {
        "name": text,
        "axes": described,
        "datasets": [{"path": "0", "coordinateTransformations": scale}],
    }
    group = zarr.create_group(path, attributes={"ome": {"version": "0.5", "multiscales": [image]}})
    group.create_array("0", shape=shape, dtype="u2")[...] = _values(shape)
    return lambda path: (zarr.open(path)["0"][...], json.dumps(dict(zarr.open(path).attrs)))


def fits_file(path, axes, shape, steps, text):
    fits = pytest.importorskip("astropy.io.fits")
    keys = {"CDELT1": steps[2], "CDELT2": steps[1], "OBJECT": ascii(text)}
    fits.writeto(path, _values(shape), fits.Header(keys))
    return lambda path: (
        fits.getdata(path, memmap=False),
        [fits.getheader(path)[key] for key in keys],
    )


def nifti_file(path, axes, shape, steps, text):
    nibabel = pytest.importorskip("nibabel")
    file = nibabel.Nifti1Image(_values(shape).T, np.diag([*steps[2::-1], 1]))
    file.header["descrip"], file.header["pixdim"][4] = text.encode()[:79], steps[3]
    file.to_filename(path)

    def read(path):
        file = nibabel.load(path, mmap=False)
        return (
            file.get_fdata(),
            file.affine.tolist(),
            file.header.get_zooms(),
            file.header["descrip"].item(),
        )

    return read


def npy_file(path, axes, shape, steps, text):
    np.save(path, _values(shape, "f4"))
    return lambda path: (np.load(path),)


def bart_file(path, axes, shape, steps, text):
    """BART has no library in Python. Its format is a line of sizes, and the bare values."""
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{shape[-1]} {shape[-2]}\n")
    _values(shape[-2:], "c8").tofile(path)
    return lambda path: (np.fromfile(path, "c8"), path.with_suffix(".hdr").read_text().split()[2:4])


def table(path, axes, shape, steps, text):
    """With a column of remarks, which is left out and must leave the numbers alone."""
    delimiter = "\t" if path.suffix == ".tsv" else ","
    rows = [
        (round(k * steps[3], 6), v + 0.5, f"{k} µm, {text}; 4, and so on")
        for k, v in enumerate(_values((9,)).tolist())
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([("time", "value", "remark"), *rows])

    def read(path):
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = (row[:2] for row in csv.reader(file, delimiter=delimiter))
        return np.array(rows, float), header

    return read


def _values(shape, dtype="u2"):
    return np.random.default_rng(shape).integers(1, 250, shape).astype(dtype)


WRITERS = dict.fromkeys([".png", ".jpg", ".jpeg", ".bmp", ".webp", ".pnm", ".pgm", ".ppm"], photo)
WRITERS |= dict.fromkeys([".csv", ".tsv", ".txt", ".dat"], table)
WRITERS |= dict.fromkeys([".fits", ".fit", ".fts"], fits_file)
WRITERS |= {".nii": nifti_file, ".nii.gz": nifti_file, ".npy": npy_file, ".cfl": bart_file}
WRITERS |= {".tif": ome_tiff, ".tiff": imagej_tiff, ".zarr": zarr_array}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", WRITABLE)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    outer=st.lists(st.sampled_from("TCZ"), unique=True),
    sizes=st.lists(st.integers(2, 6), min_size=5, max_size=5),
    steps=st.lists(st.floats(0.05, 20).map(lambda step: round(step, 3)), min_size=4, max_size=4),
    text=TEXT,
)
def test_what_goes_in_comes_out(suffix, outer, sizes, steps, text):
    axes, shape = "".join(outer) + "YX", (*sizes[: len(outer)], sizes[3] + 3, sizes[4] + 3)
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, f"in{suffix}"), Path(folder, f"out{suffix}")
        read = WRITERS[suffix](source, axes, shape, steps, text)
        keep = "--prior=gradient", "--set=prior.beta=1e-12", "--set=prior.alpha=1"
        if suffix == ".cfl":  # The command would take it for k-space.
            write_image(result, (image := read_image(source)).pixels, image)
        else:
            outcome = command("denoise", source, "-o", result, *keep)
            assert outcome.exit_code == 0, outcome.stderr
        (before, *described), (after, *kept) = read(source), read(result)
    np.testing.assert_allclose(after, before, rtol=1e-5)
    assert kept == described
