"""What the formats that hold one image share: orientation, resolution and sample order."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.axes import SPATIAL
from hqrestore.files.formats import exif, xmp
from hqrestore.files.image import Image
from hqrestore.files.metadata import METRES, Metadata
from hqrestore.files.source import Source, file_size
from hqrestore.files.windows import Sliced, decoded, whole

FIRST_FRAME = "only the first frame of this animation is read"
_ATTACHED = "left out the film, depth map or extended XMP that goes with the picture"
_FINEST_PRINT = 1e-5  # Metres, or 2540 dots an inch.
# The axes to reverse for each EXIF orientation. From 5 on, Y and X are swapped first.
_REVERSED = {2: "X", 3: "YX", 4: "Y", 5: "", 6: "X", 7: "YX", 8: "Y"}


def check_size(source: Source, height: int, width: int, pixels_per_byte: float) -> None:
    """Refuse an image that is too large, or that even the best compression could not fit here."""
    limits.check_count((height, width), limits.MAX_PHOTO_PIXELS, "pixels for this format")
    limits.check_complete(height * width / pixels_per_byte, file_size(source.handle))


def image_of(
    source: Source,
    shape: Shape,
    dtype: Any,
    decode: Callable[[], Array],
    metadata: Metadata,
    *,
    is_turned: bool = False,
    has_gain_map: bool = False,
    **fields: Any,
) -> Image:
    """The image that `decode` will give, shaped (Y, X, samples). It is turned as its EXIF says,
    unless the decoder has done that and it `is_turned`."""
    axes = "YXS" if shape[2] > 1 else "YX"
    stored = decoded(shape[: len(axes)], np.dtype(dtype), decode)
    orientation, block = exif.made_upright(metadata.exif, shape, is_turned=is_turned)
    down, across = metadata.chroma_cell
    cell = (across, down) if orientation in (5, 6, 7, 8) else (down, across)
    notices = fields.get("notices", ())
    notices += (xmp.GAIN_MAP,) * (has_gain_map or xmp.has_gain_map(metadata.xmp))
    notices += (_ATTACHED,) * xmp.has_more(metadata.xmp)
    packet = xmp.made_true(metadata.xmp, is_turned=orientation != 1)
    fields |= {
        "metadata": replace(metadata, exif=block, xmp=packet, chroma_cell=cell),
        "notices": notices,
    }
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


def upright(stored: Sliced, axes: str, orientation: int, **fields: Any) -> Image:
    """The image turned the way a viewer shows it."""
    swap = {"Y": "X", "X": "Y"} if orientation in (5, 6, 7, 8) else {}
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
        return {
            axis: step * METRES[unit] / METRES["inch"] for axis, step in spacing.items()
        }, "inch"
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
