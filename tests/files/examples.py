"""Small files written by the library of each format. A function returns what that reads back."""

import numpy as np
import PIL.Image
import pytest
import tifffile


def noise(shape, dtype="u2", top=250):
    return np.random.default_rng(0).integers(0, top, shape).astype(dtype)


def photo(path, samples=3, **options):
    PIL.Image.fromarray(noise((16, 24, samples), "u1")).save(path, **options)
    with PIL.Image.open(path) as image:
        return np.asarray(image.convert("RGBA" if samples == 4 else "RGB"))


def dng(path):
    rawpy = pytest.importorskip("rawpy")
    tags = [
        (271, "s", 0, "Maker"),
        (274, "H", 1, 6),  # On its side.
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),  # The colours of the mosaic.
        (50706, "B", 4, (1, 4, 0, 0)),
        (50717, "I", 1, 4095),
    ]
    mosaic = noise((32, 48), top=2000)
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(gamma=(1, 1), no_auto_bright=True, output_bps=16, use_camera_wb=True)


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
