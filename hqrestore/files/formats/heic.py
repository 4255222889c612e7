"""HEIC and HEIF: the primary image, with 10 or 12 bits spread over 16."""

import numpy as np
import pi_heif

from hqrestore.files.formats import boxes, photo
from hqrestore.files.image import Image
from hqrestore.files.source import Source
from hqrestore.files.windows import decoded


def read(source: Source) -> Image:
    content = boxes.content_of(source)
    file = pi_heif.open_heif(content, convert_hdr_to_8bit=False)
    width, height = file.size
    photo.check_size(source, height, width)
    colours, _, deep = file.mode.partition(";")
    metadata = photo.metadata_of(
        file.info,
        png_colour=boxes.coded_colour(content),
        chroma_cell={420: (2, 2), 422: (1, 2)}.get(file.info.get("chroma"), (1, 1)),
        premultiplied=file.premultiplied_alpha,
    )
    notices = (f"left out {len(file) - 1} other image(s) in the file",) if len(file) > 1 else ()
    shape, dtype = (height, width, len(colours)), np.uint16 if deep else np.uint8
    stored = decoded(shape, dtype, lambda: np.array(file)[:, :width])
    has_gain_map = boxes.has_gain_map(content)
    # The decoder applies the container's own rotation, which EXIF only repeats.
    return photo.image_of(
        source, stored, metadata, notices=notices, is_turned=True, has_gain_map=has_gain_map
    )
