"""ImageJ's description of a TIFF: voxel size, display settings and the calibration of values."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from tifffile import PHOTOMETRIC

from hqrestore.errors import InputError
from hqrestore.files.formats.units import in_one_unit, in_seconds, unit_of
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.windows import Lazy, Section, shape_of, whole

CALIBRATED = "restored the raw values; their calibration is kept only in an ImageJ TIFF"
_COEFFICIENTS = ("c0", "c1", "c2", "c3", "c4")  # ImageJ reads no more.
_CALIBRATION = ("cf", *_COEFFICIENTS, "zeroclip")
_POLYNOMIALS = (0, 1, 2, 3)  # Values of "cf".
_DISPLAY_RANGE = ("min", "max", "Ranges", "colormap")
_SHOWN = 0.0001, 0.9999  # The quantiles between which a result is displayed.
_KEPT = (
    *("finterval", "fps", "loop", "tunit", "mode", "xorigin", "yorigin", "zorigin", "inverty"),
    *("vunit", "LUTs", "Labels", "Info", *_CALIBRATION, *_DISPLAY_RANGE),
)


def described(
    info: dict[str, Any], page: Any, steps: dict[str, float], has_depth: bool, metadata: Metadata
) -> dict[str, Any]:
    """The fields of the `Image` that ImageJ states. `steps` come from the resolution tags."""
    unit = unit_of(info.get("unit", metadata.unit))
    details = {key: info[key] for key in _KEPT if key in info}
    if page.photometric == PHOTOMETRIC.PALETTE:
        details["colormap"] = page.colormap
    details["inverted"] = page.photometric == PHOTOMETRIC.MINISWHITE
    details["dtype"] = page.dtype  # Ranges and calibration hold for this depth only.
    seconds = in_seconds(info.get("finterval"), str(info.get("tunit", "s")))
    metadata = replace(
        metadata, unit=unit, seconds=seconds, tiff_flavour="imagej", tiff_details=details
    )
    if "unit" not in info and "spacing" not in info:
        return {"metadata": metadata}
    # ImageJ leaves out a step of 1 between slices.
    sizes = {**steps, "Z": info.get("spacing", 1 if has_depth and unit else None)}
    own = {
        axis: (size, unit_of(info.get(f"{axis.lower()}unit", unit))) for axis, size in sizes.items()
    }
    return {"spacing": in_one_unit(own, unit), "metadata": metadata}


def check(path: Path, image: Image, dtype: np.dtype[Any]) -> None:
    """Refuse a change of depth under a calibration that is not a polynomial."""
    details = image.metadata.tiff_details
    if details.get("cf", 0) not in _POLYNOMIALS and dtype != details["dtype"]:
        raise InputError(
            'the input\'s ImageJ calibration holds only at its own depth; set output.dtype = "same"'
        )


def at_new_depth(image: Image) -> Image:
    """Drop the display range if the depth has changed, and keep the calibrated values the same.
    ImageJ calibrates no floats, so for them the function is applied, as it does itself."""
    details = dict(image.metadata.tiff_details)
    depth = details.get("dtype", image.dtype)  # An image that no file gave has no earlier depth.
    if image.metadata.tiff_flavour != "imagej" or depth == image.dtype:
        return image
    pixels = raw = image.pixels
    factors = [details[key] for key in _COEFFICIENTS if key in details]
    is_calibrated = "cf" in details and len(factors) > 1 and details["dtype"].kind != "f"
    dropped: tuple[str, ...] = _DISPLAY_RANGE + _CALIBRATION
    if is_calibrated and image.dtype.kind == "f":
        lowest = 0 if details.get("zeroclip") else -np.inf

        def calibrated(window: Any) -> Any:
            return np.maximum(polynomial.polyval(raw[window], factors), lowest).astype(raw.dtype)

        pixels = Lazy(raw.shape, raw.dtype, calibrated)
    elif is_calibrated:
        gain = (256**image.dtype.itemsize - 1) / (256 ** details["dtype"].itemsize - 1)
        details |= {f"c{power}": factor / gain**power for power, factor in enumerate(factors)}
        dropped = _DISPLAY_RANGE
    elif image.dtype.kind != "f":
        dropped += ("vunit",)
    details = {key: value for key, value in details.items() if key not in dropped}
    return replace(image, pixels=pixels, metadata=replace(image.metadata, tiff_details=details))


def with_display_ranges(image: Image, gain: float, dtype: np.dtype[Any]) -> Metadata:
    """Its metadata, with a range that fits each channel once the values are multiplied by `gain`
    and stored as `dtype`. Bytes are shown as they are, and a calibration has a range of its own."""
    details = dict(image.metadata.tiff_details)
    if dtype.itemsize == 1 or "cf" in details:
        return image.metadata
    ranges, at = [], image.axes.find("C")
    for channel in range(image.shape[at] if at >= 0 else 1):
        window = list(whole(image.shape))
        if at >= 0:
            window[at] = slice(channel, channel + 1)
        part = Section(image.pixels, tuple(window), shape_of(tuple(window)))
        ranges += (gain * np.quantile(Image(part, image.axes).sample, _SHOWN)).tolist()
    if dtype != details.get("dtype"):
        details.pop("colormap", None)
    details |= {"min": ranges[0], "max": ranges[1], "dtype": dtype}
    return replace(image.metadata, tiff_details=details | ({"Ranges": ranges} if at >= 0 else {}))


def options(image: Image, axes: str) -> dict[str, Any]:
    """The options with which tifffile writes ImageJ's description and display table."""
    details = dict(image.metadata.tiff_details) if image.metadata.tiff_flavour == "imagej" else {}
    details.pop("dtype", None)
    if unit := image.metadata.unit:
        details["unit"] = "micron" if unit == "µm" else unit
    if "Z" in image.spacing:
        details["spacing"] = image.spacing["Z"]
    if image.metadata.seconds:
        details.setdefault("finterval", image.metadata.seconds)
    display: dict[str, Any] = {}
    colormap = details.pop("colormap", None)
    if details.pop("inverted", False) and "S" not in axes:
        display = {"photometric": "miniswhite"}
    if np.shape(colormap) == (3, 256) and "S" not in axes:
        display = {"colormap": colormap, "photometric": None}
    # The description, which holds the keys in lower case, is ASCII with Java's escapes.
    details |= {k: _escaped(v) for k, v in details.items() if k.islower() and isinstance(v, str)}
    return display | {"metadata": {"axes": axes, **details}}


def _escaped(text: str) -> str:
    units = np.frombuffer(text.encode("utf-16-le", "replace"), "<u2").tolist()
    return "".join(chr(unit) if 32 <= unit < 127 else f"\\u{unit:04X}" for unit in units)
