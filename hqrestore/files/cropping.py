"""A box cut from an image, with the metadata that place it in the world moved to match."""

import copy
import re
from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.errors import InputError
from hqrestore.files.formats import exif
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.windows import Section, Sliced, Window, shape_of

Box = tuple[int, int, int, int]  # x, y, width and height, from the top left corner.
_TIE_POINTS, _TRANSFORMATION = 33922, 34264  # GeoTIFF's tags.


def check_box(key: str, box: Box, image: Image) -> None:
    """Refuse a box that does not lie within the image. `key` is the setting that gave it."""
    sizes, (x, y, width, height) = dict(zip(image.axes, image.shape, strict=True)), box
    if "X" not in sizes or "Y" not in sizes:
        raise InputError(f"{key} needs a picture or a stack, and this is a signal: leave it out")
    if x + width > sizes["X"] or y + height > sizes["Y"]:
        raise InputError(
            f"{key} = {list(box)} reaches outside the picture, which is {sizes['X']} wide and "
            f"{sizes['Y']} high: give x, y, width and height in pixels from its top left corner"
        )


def window_of(box: Box, axes: str, shape: tuple[int, ...]) -> Window:
    """The box on an array with these axes. It spans all the others."""
    x, y, width, height = box
    parts = {"X": slice(x, x + width), "Y": slice(y, y + height)}
    return tuple(parts.get(axis, slice(0, n)) for axis, n in zip(axes, shape, strict=True))


def cropped(image: Image, box: Box) -> Image:
    """Nothing is read."""

    def cut(values: Sliced, axes: str) -> Sliced:
        window = window_of(box, axes, values.shape)
        return Section(values, window, shape_of(window))

    alpha = image.alpha
    return image.updated(
        pixels=cut(image.pixels, image.axes),
        alpha=None if alpha is None else cut(alpha, image.axes.replace(image.colour_axis, "")),
        metadata=_moved(image, box),
    )


def _moved(image: Image, box: Box) -> Metadata:
    metadata, (x, y, width, height) = image.metadata, box
    # NIfTI, FITS and Zarr count the file's own axes, whatever letters the user has given them.
    corner = [part.start for part in window_of(box, image.axes, image.shape)]
    details = dict(metadata.tiff_details)
    for key, offset in ("xorigin", x), ("yorigin", y):
        if key in details:
            details[key] -= offset
    *primary, header = metadata.fits_headers or [None]
    return replace(
        metadata,
        exif=metadata.exif and exif.made_upright(metadata.exif, (height, width))[1],
        tiff_details=details,
        geotiff_tags=tuple(_moved_on_the_map(tag, x, y) for tag in metadata.geotiff_tags),
        fits_headers=() if header is None else (*primary, _moved_on_the_sky(header, corner[::-1])),
        nifti_header=metadata.nifti_header and _moved_in_nifti(metadata.nifti_header, corner[::-1]),
        affine=None if metadata.affine is None else metadata.affine @ _translation([x, y]),
        zarr_details=_moved_in_zarr(metadata.zarr_details, corner),
    )


def _translation(offsets: list[int]) -> Any:
    matrix = np.eye(4)
    matrix[:3, 3] = [*offsets, 0, 0][:3]
    return matrix


def _moved_on_the_map(tag: tuple[Any, ...], x: int, y: int) -> tuple[Any, ...]:
    if tag[0] == _TIE_POINTS:  # Each has a place in the picture, and then one on the map.
        values = np.reshape(tag[3], (-1, 6)) - [x, y, 0, 0, 0, 0]
    elif tag[0] == _TRANSFORMATION:
        values = np.reshape(tag[3], (4, 4)) @ _translation([x, y])
    else:
        return tag
    return *tag[:3], tuple(values.ravel().tolist())


def _moved_on_the_sky(header: Any, offsets: list[int]) -> Any:
    header = header.copy()
    for key in header:
        if (match := re.fullmatch(r"CRPIX([1-9])[A-Z]?|LTV([1-9])", key)) is not None:
            axis = int(match[1] or match[2]) - 1
            if axis < len(offsets) and isinstance(header[key], int | float):
                header[key] -= offsets[axis]
    if len(pattern := str(header.get("BAYERPAT", "")).strip()) == 4:
        cell = np.roll(np.reshape(list(pattern), (2, 2)), offsets[1::-1], (0, 1))
        header["BAYERPAT"] = "".join(cell.ravel())
    return header


def _moved_in_nifti(header: Any, offsets: list[int]) -> Any:
    header, step = header.copy(), _translation(offsets)
    if header["sform_code"]:
        header.set_sform(header.get_sform() @ step, int(header["sform_code"]))
    if header["qform_code"]:
        header.set_qform(header.get_qform() @ step, int(header["qform_code"]))
    return header


def _moved_in_zarr(details: dict[str, Any], corner: list[int]) -> dict[str, Any]:
    details = copy.deepcopy(details)
    attributes = details.get("attributes", {})
    for pyramid in attributes.get("ome", attributes).get("multiscales", ())[:1]:
        changes = pyramid["datasets"][0].get("coordinateTransformations", [])
        if changes and len(scale := changes[0].get("scale", ())) == len(corner):
            before = changes[1].get("translation", 0) if len(changes) > 1 else 0
            after = np.multiply(scale, corner) + before
            changes[1:] = [{"type": "translation", "translation": after.tolist()}]
    return details
