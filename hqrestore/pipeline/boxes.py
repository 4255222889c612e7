"""input.crop and blur.subject: the part of an input that is restored, and what lies around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.files.cropping import Box, check_box, cropped, window_of
from hqrestore.files.windows import Sliced, blocks, within

_FADE_SHARE, _WIDEST_FADE = 0.06, 24  # Of the box's shorter side, and in pixels.


@dataclass(frozen=True)
class Surround:
    """The picture that is written when only its subject is restored."""

    image: Image
    box: Box  # The subject's, in that picture.

    def blend(self, subject: Sliced, out: Any) -> None:
        """Fill `out` with the picture, and fade the restored subject in from the box's sides. The
        fade lies inside the box, so no pixel outside it changes."""
        image = self.image
        for block in blocks(image.shape):
            out[block] = image.pixels[block]
        box = window_of(self.box, image.axes, image.shape)
        fade = min(_FADE_SHARE * min(self.box[2:]), _WIDEST_FADE) + 1
        for block in blocks(subject.shape):
            place, share = within(block, tuple(slice(-s.start, 0) for s in box)), np.float32(1)
            for axis, (part, side, n) in enumerate(zip(place, box, image.shape, strict=True)):
                at = np.arange(part.start, part.stop).reshape(-1, *[1] * (len(box) - 1 - axis))
                if side.start > 0:
                    share = share * np.minimum((at - side.start + 1) / fade, 1)
                if side.stop < n:
                    share = share * np.minimum((side.stop - at) / fade, 1)
            before, after = out[place], subject[block]
            out[place] = np.where(np.isfinite(before), before + share * (after - before), after)


def refuse_boxes(config: Config, data: str) -> None:
    """For `data` that are no picture of the scene."""
    for key, box in _boxes(config):
        if box is not None:
            raise InputError(f"{key} needs pixels, not {data}: leave it out, and crop the result")


def restored_part(config: Config, image: Image) -> tuple[Image, Surround | None]:
    """Both boxes count the pixels of the whole input."""
    for key, box in _boxes(config):
        if box is not None:
            check_box(key, box, image)
    crop, subject = config.input.crop, config.blur.subject
    written = image if crop is None else cropped(image, crop)
    if subject is None:
        return written, None
    if config.input.degrade:
        raise InputError("blur.subject cannot degrade a picture: use input.crop, or leave it out")
    x, y, width, height = subject
    if crop is not None:
        x, y = x - crop[0], y - crop[1]
        if min(x, y, crop[2] - x - width, crop[3] - y - height) < 0:
            raise InputError(
                f"blur.subject = {list(subject)} reaches outside input.crop = {list(crop)}: "
                "both count from the top left corner of the whole picture"
            )
    return cropped(image, subject), Surround(written, (x, y, width, height))


def matching_part(config: Config, companion: Image, whole: Image) -> Image:
    """A mask, reference or start is cut like the input, if it has the size of the `whole` input or
    of the picture that is written."""
    crop, subject = config.input.crop, config.blur.subject
    if (box := subject or crop) is None:
        return companion
    if _size(companion) == _size(whole):
        return cropped(companion, box)
    if crop and subject and _size(companion) == crop[2:]:
        return cropped(companion, (box[0] - crop[0], box[1] - crop[1], *box[2:]))
    return companion


def _size(image: Image) -> tuple[int | None, ...]:
    return tuple(map(dict(zip(image.axes, image.shape, strict=True)).get, "XY"))


def _boxes(config: Config) -> list[tuple[str, Box | None]]:
    return [("input.crop", config.input.crop), ("blur.subject", config.blur.subject)]
