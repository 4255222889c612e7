"""Small files written by the library of each format. A function returns what that reads back."""

import struct

import numpy as np
import PIL.Image
import pytest
import tifffile

LINEAR = {"gamma": (1, 1), "no_auto_bright": True, "output_bps": 16}
LINEAR |= {"use_camera_wb": True, "adjust_maximum_thr": 0}


def noise(shape, dtype="u2", top=250):
    return np.random.default_rng(0).integers(0, top, shape).astype(dtype)


def photo(path, samples=3, **options):
    PIL.Image.fromarray(noise((16, 24, samples), "u1")).save(path, **options)
    with PIL.Image.open(path) as image:
        return np.asarray(image.convert("RGBA" if samples == 4 else "RGB"))


def dng(path, mosaic=None):
    rawpy = pytest.importorskip("rawpy")
    tags = [
        (271, "s", 0, "Maker"),
        (274, "H", 1, 6),  # On its side.
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),  # The colours of the mosaic.
        (50706, "B", 4, (1, 4, 0, 0)),
        (50717, "I", 1, 4095),
    ]
    mosaic = noise((32, 48), top=2000) if mosaic is None else mosaic
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(**LINEAR)


def czi(path, scenes=1, samples=1):
    library = pytest.importorskip("pylibCZIrw.czi")
    values = noise((scenes, 2, 3, 10, 12, samples))
    with library.create_czi(str(path)) as file:
        for scene, c, z in np.ndindex(values.shape[:3]):
            file.write(values[scene, c, z], (5 * scene, 0), {"C": c, "Z": z}, scene=scene)
        names = {0: "DAPI", 1: "GFP"}
        file.write_metadata(channel_names=names, scale_x=1e-7, scale_y=1e-7, scale_z=3e-7)
    return values.squeeze()


def fits(path, values=None, **keys):
    library = pytest.importorskip("astropy.io.fits")
    unit = library.PrimaryHDU(noise((10, 12), "i2") if values is None else values)
    unit.header.update(keys)
    unit.writeto(path)
    return library.getdata(path, memmap=False)


AFFINE = np.array([[0, -0.8, 0, 10], [0.5, 0, 0, -20], [0, 0, 2, 30], [0, 0, 0, 1]])


def nifti(path, scaling=(None, None)):
    nibabel = pytest.importorskip("nibabel")
    file = nibabel.Nifti1Image(noise((12, 10, 5), "i2"), AFFINE)
    file.header.set_xyzt_units("mm")
    file.header.set_slope_inter(*scaling)
    file.to_filename(path)
    return nibabel.load(path, mmap=False).get_fdata().T


def dicom(path, values=None, **fields):
    pydicom = pytest.importorskip("pydicom")
    data = pydicom.Dataset()
    data.SOPClassUID = pydicom.uid.CTImageStorage
    data.PatientName, data.PatientID = "Placeholder^Patient", "ID-7345"
    data.set_pixel_data(noise((10, 12), "i2") if values is None else values, "MONOCHROME2", 16)
    data.update({"RescaleSlope": 2, "RescaleIntercept": -1000, "PixelSpacing": [0.5, 0.8]} | fields)
    data.save_as(path, enforce_file_format=True)
    data = pydicom.dcmread(path)
    return pydicom.pixels.apply_rescale(data.pixel_array, data)


EXAMPLES = {
    "a.webp": lambda path: photo(path, 4),
    "a.gif": photo,
    "a.avif": photo,
    "a.dng": dng,
    "a.czi": czi,
    "a.fits": fits,
    "a.nii": nifti,
    "a.nii.gz": nifti,
    "a.dcm": dicom,
}


def _nikon_item(name, value):
    """One entry of an ND2's metadata: a type, a name and a value, which may hold more entries."""
    label = bytes([len(name) + 1]) + f"{name}\0".encode("utf-16le")
    if isinstance(value, dict):
        body = b"".join(map(_nikon_item, value, value.values()))
        sizes = struct.pack("<IQ", len(value), len(label) + 13 + len(body))
        return b"\x0b" + label + sizes + body + bytes(8 * len(value))
    if isinstance(value, str):
        return b"\x08" + label + f"{value}\0".encode("utf-16le")
    if isinstance(value, bytes):
        return b"\x09" + label + struct.pack("<Q", len(value)) + value
    number, code = {bool: (1, "<?"), int: (4, "<q"), float: (6, "<d")}[type(value)]
    return bytes([number]) + label + struct.pack(code, value)


def nd2(path, frames, loop=None):
    """Its library cannot write. `frames` is (frame, y, x, sample), in one channel."""
    pytest.importorskip("nd2")
    count, height, width, samples = frames.shape
    sizes = {"uiWidth": width, "uiHeight": height, "uiComp": samples, "uiSequenceCount": count}
    sizes |= {"uiWidthBytes": frames[0, 0].nbytes, "eCompression": 2}
    sizes |= dict.fromkeys(("uiBpcInMemory", "uiBpcSignificant"), 8 * frames.itemsize)
    plane = {"sDescription": "one", "uiModalityMask": 1, "uiCompCount": samples}
    peak = {"uiCount": 1, "pPoint": {"Point0": {"dWavelength": 500.0, "dTValue": 1.0}}}
    plane["pFluorescentProbe"] = {"m_ExcitationSpectrum": peak, "m_EmissionSpectrum": peak}
    picture = {"bCalibrated": True, "dCalibration": 0.1}
    picture |= {"sPicturePlanes": {"uiCount": 1, "sPlaneNew": {"a0": plane}}}
    chunks = {"ImageAttributesLV!": _nikon_item("SLxImageAttributes", sizes)}
    chunks["ImageMetadataSeqLV|0!"] = _nikon_item("SLxPictureMetadata", picture)
    chunks |= {"ImageMetadataLV!": _nikon_item("SLxExperiment", loop)} if loop else {}
    chunks |= {f"ImageDataSeq|{n}!": bytes(8) + frame.tobytes() for n, frame in enumerate(frames)}
    content, index = bytearray(), b""

    def add(name, body, room=4072):
        content.extend(
            struct.pack(f"<IIQ{room}s", 0x0ABECEDA, room, len(body), name.encode()) + body
        )

    add("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32)
    for name, body in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(content), len(body))
        add(name, body)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    add("ND2 FILEMAP SIGNATURE NAME 0001!", index, 32)
    path.write_bytes(content)
