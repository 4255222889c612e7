"""The curve that a file's colour tags state."""

import math
import struct
from contextlib import suppress
from typing import Literal

import numpy as np

from hqrestore.arrays import Array
from hqrestore.files.metadata import Metadata

Coding = Literal["srgb", "linear"] | float  # A number is a gamma.

# The keys are the transfer characteristics of ITU-T H.273. Video's curve is close to sRGB's.
_TRANSFERS: dict[int, Coding] = {4: 2.2, 5: 2.8, 8: "linear"}
_TRANSFERS |= dict.fromkeys((1, 6, 13, 14, 15), "srgb")
_SRGB_AT_A_TENTH, _SRGB_AT_HALF = 0.01002, 0.21404


def stated_coding(metadata: Metadata) -> Coding | None:
    """The curve that the tags state, if any. They take precedence as in the PNG specification."""
    chunks = dict(metadata.png_colour)
    if len(cicp := chunks.get(b"cICP", b"")) > 1 and cicp[1] in _TRANSFERS:
        return _TRANSFERS[cicp[1]]
    if metadata.icc_profile and (coding := _of_profile(metadata.icc_profile)):
        return coding
    if b"sRGB" in chunks:
        return "srgb"
    inverse = int.from_bytes(chunks.get(b"gAMA", b"")[:4])
    return _named(1e5 / inverse) if inverse else None


def in_srgb(light: Array) -> Array:
    curved = 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055
    return np.where(light < 0.0031308, 12.92 * light, curved)


def _named(gamma: float) -> Coding | None:
    return "linear" if abs(gamma - 1) < 0.02 else round(gamma, 2) if 1 < gamma <= 4 else None


def _of_profile(profile: bytes) -> Coding | None:
    """The coding of an ICC profile's green or grey tone curve. A profile of tables has none."""
    with suppress(struct.error, ValueError, IndexError, ArithmeticError):
        for entry in range(min(struct.unpack_from(">I", profile, 128)[0], 200)):
            name, offset, size = struct.unpack_from(">4sII", profile, 132 + 12 * entry)
            if name in (b"gTRC", b"kTRC"):
                dark, middle = (_tone(profile[offset : offset + size], u) for u in (0.1, 0.5))
                has_toe = abs(dark / _SRGB_AT_A_TENTH - 1) < 0.1
                if has_toe and abs(middle / _SRGB_AT_HALF - 1) < 0.02:
                    return "srgb"
                return _named(math.log(middle) / math.log(0.5))
    return None


def _tone(tag: bytes, u: float) -> float:
    """The light that an ICC curve gives for a value above its toe."""
    if tag[:4] == b"para":
        count = (1, 3, 4, 5, 7)[struct.unpack_from(">H", tag, 8)[0]]
        gamma, a, b = [*np.frombuffer(tag, ">i4", count, 12) / 65536, 1, 0][:3]
        return math.pow(a * u + b, gamma)
    points = np.frombuffer(tag, ">u2", struct.unpack_from(">I", tag, 8)[0], 12)
    if len(points) < 2:
        return math.pow(u, points[0] / 256 if len(points) else 1)
    return float(np.interp(u, np.linspace(0, 1, len(points)), points / 65535))
