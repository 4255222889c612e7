"""What the formats that hold one image share: orientation, resolution and sample order."""

import io
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.atomic import write_bytes
from hqrestore.files.axes import SPATIAL
from hqrestore.files.formats import exif, xmp
from hqrestore.files.image import Image
from hqrestore.files.metadata import METRES, Metadata
from hqrestore.files.source import Source, file_size
from hqrestore.files.windows import Section, Sliced, decoded, whole

FIRST_FRAME = "only the first frame of this animation is read"
_FINEST_PRINT = 1e-5  # Metres, or 2540 dots an inch.
# The axes to reverse for each EXIF orientation. From 5 on, Y and X are swapped first.
_REVERSED = {2: "X", 3: "YX", 4: "Y", 5: "", 6: "X", 7: "YX", 8: "Y"}


def check_size(source: Source, height: int, width: int, pixels_per_byte: float = math.inf) -> None:
    """Refuse an image that is too large, or that even the best compression could not fit here."""
    limits.check_count((height, width), limits.MAX_PHOTO_PIXELS, "pixels for this format")
    limits.check_complete(height * width / pixels_per_byte, file_size(source.handle))


def metadata_of(info: Mapping[Any, Any], **fields: Any) -> Metadata:
    """The profile, EXIF and XMP in the `info` of a file that Pillow or pi-heif has opened."""
    found: dict[str, Any] = {key: info.get(key) for key in ("icc_profile", "exif", "xmp")}
    return Metadata(**found | fields)


def image_of(
    source: Source,
    stored: Sliced,
    metadata: Metadata,
    *,
    is_turned: bool = False,
    has_gain_map: bool = False,
    **fields: Any,
) -> Image:
    """The image of pixels that are shaped (Y, X, samples). It is turned as its EXIF says, unless
    `is_turned` says that the decoder has done so. `fields` are further fields of the `Image`."""
    orientation, block = exif.made_upright(metadata.exif, stored.shape, is_turned=is_turned)
    down, across = metadata.chroma_cell
    cell = (across, down) if orientation in exif.SIDEWAYS else (down, across)
    packet = xmp.made_true(metadata.xmp, is_turned=orientation != 1)
    fields["metadata"] = replace(metadata, exif=block, xmp=packet, chroma_cell=cell)
    fields["notices"] = (*fields.get("notices", ()), *xmp.notices(metadata.xmp, has_gain_map))
    axes = "YXS" if stored.shape[2] > 1 else "YX"
    stored = Section(stored, whole(stored.shape), stored.shape[: len(axes)])
    return upright(stored, axes, orientation, **fields).renamed(source.axes)


def sizes_of(image: Image) -> dict[str, int]:
    """The image's axes that serve as rows, columns and perhaps colours. Others must be single."""
    sizes = dict(zip(image.axes, image.shape, strict=True))
    # Three channels last are an RGB image that the user asked to have restored colour by colour.
    colour = "C" if image.axes.endswith("C") and "S" not in sizes else "S"
    spatial = [axis for axis in image.axes if axis in SPATIAL]
    if len(spatial) == 3:
        spatial.remove(min(spatial, key=sizes.__getitem__))
    kept = [*spatial, colour] if sizes.get(colour) == 3 else spatial
    if any(size > 1 for axis, size in sizes.items() if axis not in kept):
        raise InputError(
            f"this format holds one image, not axes {image.axes} of shape {image.shape}; "
            "write .tif or .npy"
        )
    return {axis: sizes[axis] for axis in kept}


def samples_of(image: Image) -> Array:
    """The contiguous (Y, X) or (Y, X, samples) values to encode, alpha last."""
    order = "".join(sizes_of(image))
    if image.alpha is not None:
        order = order[:2] + "S"
    samples = np.empty([image.stored_sizes[axis] for axis in order], image.dtype)
    image.copy_to(samples, order)
    return samples


def save(path: Path, image: Image, kind: str, **options: Any) -> None:
    """Write with Pillow. It encodes into memory, since it can miss a short write to a full disk."""
    import PIL.Image

    encoded = io.BytesIO()
    PIL.Image.fromarray(samples_of(image)).save(encoded, kind, **options)
    write_bytes(path, encoded.getvalue())


def upright(stored: Sliced, axes: str, orientation: int, **fields: Any) -> Image:
    """The image turned the way a viewer shows it."""
    swap = {"Y": "X", "X": "Y"} if orientation in exif.SIDEWAYS else {}
    order = [axes.index(swap.get(axis, axis)) for axis in axes]
    flips = tuple(axes.index(axis) for axis in _REVERSED.get(orientation, ""))

    def turn() -> Array:
        return np.flip(stored[whole(stored.shape)].transpose(order), flips)

    turned = decoded(tuple(stored.shape[at] for at in order), stored.dtype, turn)
    spacing = {swap.get(axis, axis): step for axis, step in fields.pop("spacing", {}).items()}
    return Image.from_stored(turned, axes, spacing=spacing, **fields)


def spacing_of(density: tuple[float, float] | None) -> dict[str, float]:
    """The steps that go with (x, y) pixels per unit. Files write 0 for unknown."""
    if density is None or not all(0 < value < math.inf for value in density):
        return {}
    return {"Y": 1 / float(density[1]), "X": 1 / float(density[0])}


def print_or_scale(spacing: dict[str, float], unit: str) -> tuple[dict[str, float], str]:
    """A resolution that is as coarse as a print's is given in inches, which marks it as one. PNG
    can state dots per inch only as dots per metre, and some programs do so in a TIFF too."""
    if unit in ("m", "cm") and spacing and min(spacing.values()) * METRES[unit] >= _FINEST_PRINT:
        inches = {axis: step * METRES[unit] / METRES["inch"] for axis, step in spacing.items()}
        return inches, "inch"
    return spacing, unit


def density_of(
    image: Image, unit: str, largest: float, axes: str = ""
) -> tuple[float, float] | None:
    """(x, y) pixels per `unit`, if that is known and a field up to `largest` can hold it."""
    own, axes = image.metadata.unit, axes or "".join(sizes_of(image))[:2]
    if not set(axes) <= image.spacing.keys() or (own != unit and own not in METRES):
        return None
    factor = 1.0 if own == unit else METRES[unit] / METRES[own]
    x, y = (factor / image.spacing[axis] for axis in reversed(axes))
    return (x, y) if 1 / largest < min(x, y) <= max(x, y) <= largest else None
