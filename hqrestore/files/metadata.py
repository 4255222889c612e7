"""What a file says besides its pixels."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hqrestore.arrays import Array

METRES = {
    "m": 1.0,
    "inch": 0.0254,
    "cm": 1e-2,
    "mm": 1e-3,
    "µm": 1e-6,
    "nm": 1e-9,
    "Å": 1e-10,
    "pm": 1e-12,
}


@dataclass(frozen=True)
class Channel:
    """What a microscope's file states about one channel. None stands for "not stated"."""

    name: str | None = None
    modality: str | None = None  # "widefield", "confocal", "brightfield", or another word.
    na: float | None = None
    immersion_index: float | None = None
    wavelength: float | None = None  # Of the emission, in nm.
    excitation: float | None = None  # In nm.
    pinhole: float | None = None  # Its diameter in Airy units.
    pinhole_um: float | None = None  # Its physical diameter, which is not that in the specimen.
    magnification: float | None = None  # The objective's.
    relay: float | None = None  # A further magnification before the pinhole.


def stated(value: Any, factor: float = 1.0) -> float | None:
    """A positive number times `factor`. Files write 0, -1 or nothing for what is unknown."""
    with suppress(TypeError, ValueError):
        if 0 < float(value) < math.inf:
            return float(value) * factor
    return None


def is_sheared(affine: Array) -> bool:
    """Whether its axes are not at right angles, as under a tilted gantry."""
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return not np.allclose(axes.T @ axes, np.eye(3), atol=1e-3)


@dataclass(frozen=True)
class Scaling:
    """How a file packs real values into integers: value = slope · stored + intercept."""

    dtype: np.dtype[Any]
    slope: float
    intercept: float
    blank: int | None = None  # The integer that stands for NaN.

    def packed(self, values: Array) -> Array | None:
        """The integers to store, or None if some value would be lost."""
        stored = np.rint((values.astype(np.float64) - self.intercept) / self.slope)
        if self.blank is not None:
            if (stored == self.blank).any():
                return None
            stored[np.isnan(stored)] = self.blank
        limits = np.iinfo(self.dtype)
        fits = limits.min <= stored.min() and stored.max() <= limits.max
        return stored.astype(self.dtype) if fits else None


@dataclass(frozen=True)
class TableLayout:
    """How a text table was written, so that the result can be written the same way."""

    suffix: str = ""
    delimiter: str = ","
    decimal: str = "."
    preamble: tuple[tuple[str, ...], ...] = ()  # title and header lines, as cells
    times: tuple[str, ...] = ()  # the time column, exactly as written
    time_column: int = 0
    one_row: bool = False


@dataclass(frozen=True)
class Metadata:
    """What the writers need, and how the values were coded."""

    unit: str = ""  # of Image.spacing; empty if the file names none
    icc_profile: bytes | None = None
    exif: bytes | None = None  # with the orientation of the upright picture
    xmp: bytes | None = None
    png_text: tuple[tuple[bytes, bytes], ...] = ()  # as PNG chunks
    jpeg_segments: bytes = b""  # comments and captions
    is_raw: bool = False  # the values are a camera's linear light, which a screen needs coded
    seconds: float | None = None  # between time points
    png_colour: tuple[tuple[bytes, bytes], ...] = ()  # gamma and primaries, as PNG chunks
    chroma_cell: tuple[int, int] = (1, 1)  # the rows and columns that share a stored chroma
    premultiplied: bool = False  # the pixels have been multiplied by alpha
    tiff_flavour: Literal["plain", "imagej", "ome"] = "plain"
    tiff_details: dict[str, Any] = field(default_factory=dict)  # in the flavour's own keys
    zarr_details: dict[str, Any] = field(default_factory=dict)
    geotiff_tags: tuple[tuple[Any, ...], ...] = ()
    scaling: Scaling | None = None
    fits_headers: tuple[Any, ...] = ()  # the primary header, then the image's if it is another
    fits_tables: tuple[Any, ...] = ()  # the extensions that its coordinates refer to
    history: str = ""  # what was done to the values, for a format that has a place for it
    nifti_header: Any = None
    affine: Array | None = None  # from (x, y, z) indices to millimetres right, anterior, superior
    bart_dimensions: dict[str, dict[int, int]] = field(default_factory=dict)  # sizes, by axis
    table: TableLayout = TableLayout()
