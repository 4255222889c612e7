"""DICOM: one file, or a folder of them. Only pixels and geometry are read, so nothing that names
the patient can reach an output."""

import math
from functools import lru_cache
from typing import Any

import imagecodecs
import numpy as np
import pydicom
import pydicom.encaps
import pydicom.pixels
from pydicom import uid

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.formats import is_dicom
from hqrestore.files.formats.dicom.geometry import Slice, arranged, frame_count, slices_of
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import Source, file_size, opened, silenced
from hqrestore.files.windows import Window, framewise

# pydicom's own plugins for these are under the GPL or need a compiler.
_JPEGS = (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit)
_DECODERS = dict.fromkeys(_JPEGS, imagecodecs.jpeg8_decode)
_DECODERS |= dict.fromkeys((uid.JPEGLSLossless, uid.JPEGLSNearLossless), imagecodecs.jpegls_decode)
_DECODERS |= dict.fromkeys(uid.JPEG2000TransferSyntaxes, imagecodecs.jpeg2k_decode)
_JPEG_XLS = (f"1.2.840.10008.1.2.4.{number}" for number in (110, 111, 112))
_DECODERS |= dict.fromkeys(map(uid.UID, _JPEG_XLS), imagecodecs.jpegxl_decode)
_PYDICOMS = (*uid.UncompressedTransferSyntaxes, uid.RLELossless, uid.JPEGBaseline8Bit)


def read(source: Source) -> Image:
    is_folder = source.path.is_dir()
    files = sorted(filter(is_dicom, source.path.iterdir())) if is_folder else [source.path]
    series: dict[tuple[Any, ...], list[Slice]] = {}
    for file in files:
        with opened(file) as handle, silenced("pydicom"):
            header = pydicom.dcmread(handle, stop_before_pixels=True)
            if "Rows" in header:  # Reports and directories have no image.
                _check_size(header, file_size(handle) - handle.tell())
                for part in slices_of(file, header):
                    series.setdefault(part.series, []).append(part)
            elif not is_folder:
                raise InputError("holds no image: it is another kind of record, or truncated")
    stack = arranged(source.choose([series[key] for key in sorted(series)]))
    header = stack.slices[0].header
    is_palette = header.PhotometricInterpretation == "PALETTE COLOR"
    rows, columns = stack.slices[0].tile
    frame = {"Y": len(range(header.Rows)[rows]), "X": len(range(header.Columns)[columns])}
    frame |= {"S": 3} if header.SamplesPerPixel == 3 or is_palette else {}
    dtype = _dtype(stack.slices, is_palette)
    frames = {(part.file, part.frame): part for part in stack.slices}
    decode = lru_cache(maxsize=1)(lambda *place: _decoded(frames[place]))
    loops = tuple(stack.loops.values())

    def read_frame(index: Shape, window: Window) -> Array:
        part = stack.slices[int(np.ravel_multi_index(index, loops)) if loops else 0]
        return decode(part.file, part.frame)[part.tile][window]

    notices, unit = stack.notices, "mm" if stack.spacing else ""
    if header.PhotometricInterpretation == "MONOCHROME1":
        notices += ("this image is meant to be shown inverted; its values are kept as they are",)
    return Image.from_stored(
        framewise((*loops, *frame.values()), dtype, len(loops), read_frame),
        "".join(stack.loops | frame),
        (*(1,) * len(loops), *frame.values()),
        spacing=stack.spacing,
        notices=notices,
        metadata=Metadata(unit, affine=stack.affine, seconds=stack.seconds),
        series_count=len(series),
    ).renamed(source.axes)


def _check_size(header: Any, bytes_left: int) -> None:
    shape = (frame_count(header), int(header.Rows), int(header.Columns))
    limits.check_count(shape[:1], limits.MAX_SERIES, "frames in a file")
    limits.check_count(shape[1:], limits.MAX_PHOTO_PIXELS, "pixels in a frame")
    syntax = header.file_meta.TransferSyntaxUID
    if syntax not in _DECODERS and syntax not in _PYDICOMS:
        raise InputError(f"is coded as {syntax.name}, which is not read; export it uncompressed")
    if syntax in _DECODERS or not syntax.is_deflated:
        stored = math.prod(shape) * header.BitsAllocated / 8
        is_compressed = syntax in _DECODERS or syntax.is_compressed
        limits.check_complete(shape[0] if is_compressed else stored, bytes_left)


def _dtype(slices: list[Slice], is_palette: bool) -> np.dtype[Any]:
    header = slices[0].header
    if is_palette:
        return np.dtype(f"u{header.RedPaletteColorLookupTableDescriptor[2] // 8}")
    if "PixelRepresentation" not in header:  # The pixels are floats.
        return np.dtype(f"f{header.BitsAllocated // 8}")
    stored = np.dtype(f"{'ui'[header.PixelRepresentation]}{max(header.BitsAllocated // 8, 1)}")
    is_rescaled = any(part.rescale != (1, 0) for part in slices) or "ModalityLUTSequence" in header
    return np.result_type(stored, np.float32) if is_rescaled else stored


def _decoded(part: Slice) -> Array:
    """One frame, in the modality's units."""
    header, syntax = part.header, part.header.file_meta.TransferSyntaxUID
    with opened(part.file) as handle, silenced("pydicom"):
        if syntax in _DECODERS and (syntax != uid.JPEGExtended12Bit or header.BitsStored > 8):
            content, count = pydicom.dcmread(handle).PixelData, frame_count(header)
            encoded = pydicom.encaps.get_frame(content, part.frame, number_of_frames=count)
            values = _DECODERS[syntax](encoded)
            if header.PixelRepresentation:  # The codec knows no sign.
                sign = 1 << (header.BitsStored - 1)
                values = ((values.astype(np.int32) & (2 * sign - 1)) ^ sign) - sign
            if header.PhotometricInterpretation == "YBR_FULL":
                values = pydicom.pixels.convert_color_space(values, "YBR_FULL", "RGB")
        else:
            # A frame can be read alone, but reading the whole forgives more faults.
            is_whole = syntax.is_deflated or frame_count(header) == 1
            data = pydicom.dcmread(handle) if is_whole else handle
            values = pydicom.pixels.pixel_array(data, index=part.frame)
        if header.PhotometricInterpretation == "PALETTE COLOR":
            return np.asarray(pydicom.pixels.apply_color_lut(values, header))
        if "ModalityLUTSequence" in header:
            return np.asarray(pydicom.pixels.apply_modality_lut(values, header))
    slope, intercept = part.rescale
    return np.asarray(values if part.rescale == (1, 0) else values * slope + intercept)
