"""A photograph before and after, pixel for pixel. Any reduction would hide its blur and noise."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hqrestore.arrays import Array

_GAP, _CAPTION = 8, 34  # Pixels.


def side_by_side(before: Array, after: Array) -> Image.Image:
    """Each is (1 or 3 colours, rows, columns), in 8 bits."""
    height, width = before.shape[1:]
    pair = Image.new("RGB", (2 * width + _GAP, height + _CAPTION), "white")
    for left, name, plane in (0, "Before", before), (width + _GAP, "After", after):
        colours = np.broadcast_to(plane, (3, height, width))
        pair.paste(Image.fromarray(np.moveaxis(colours, 0, -1)), (left, _CAPTION))
        ImageDraw.Draw(pair).text((left + _GAP, 5), name, "black", ImageFont.load_default(20))
    return pair
