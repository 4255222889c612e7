"""Files that go with the input pixel for pixel: its mask, reference and starting point."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.files.windows import Section, Sliced, alike, whole


@dataclass(frozen=True)
class Companion:
    image: Image
    pixels: Sliced  # Shaped like the result.
    gain: float = 1.0  # To the input's units.

    def rescaled(self, values: Array) -> Array:
        return values if self.gain == 1 else np.asarray(values * np.float32(self.gain))


def paths(config: Config) -> dict[str, Path]:
    named = {"reference": config.input.reference, "mask": config.input.mask}
    named |= {"start": config.solver.start} if isinstance(config.solver.start, Path) else {}
    return {name: path for name, path in named.items() if path}


def reference(config: Config, image: Image, result: Image) -> Companion:
    """An 8-bit reference may score a 16-bit or 0..1 input."""
    ours, theirs = _white(result), _white(image)
    pixels = _matched(f"input.reference, {config.input.reference},", image, result)
    return Companion(image, pixels, ours / theirs if ours and theirs else 1.0)


def start(config: Config, image: Image, result: Image) -> Companion:
    white = image.dtype.kind in "ui" and _white(result)
    pixels = _matched(f"solver.start, {config.solver.start},", image, result)
    return Companion(image, pixels, white / image.full_scale if white else 1.0)


def peak_of(result: Image, reference: Companion | None) -> float:
    """The peak of PSNR and SSIM: white, or else the reference's largest magnitude."""
    if result.dtype.kind in "ui" or reference is None:
        return result.full_scale
    largest = float(np.abs(reference.rescaled(reference.image.sample)).max())
    return 1.0 if 0.1 < largest <= 1 or largest == 0 else largest


def _matched(key: str, image: Image, result: Image) -> Sliced:
    pixels = image.pixels
    if image.alpha is not None and not alike(image.shape, result.shape):
        # A bare array's axes were guessed, and a last axis of 4 may have been taken for alpha.
        pixels = image.with_alpha(pixels[whole(image.shape)])
    if not alike(pixels.shape, result.shape):
        raise InputError(
            f"{key} has shape {image.shape}, but the result will have {result.shape}: "
            "make them match"
        )
    if image.non_finite:
        raise InputError(f"{key} holds NaN or infinite values: replace them")
    return Section(pixels, whole(pixels.shape), result.shape)


def _white(image: Image) -> float | None:
    """The value of white, unless the image holds floats that are plainly not fractions of 1."""
    if image.dtype.kind in "ui":
        return image.full_scale
    return 1.0 if 0 < np.quantile(np.abs(image.sample), 0.99) < 2 else None
