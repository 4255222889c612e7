"""Reading and writing images, k-space, matrices and logs. See docs/files.md."""

from hqrestore.files.formats import (
    files_of,
    holds_kspace,
    is_input,
    output_suffix,
    stem_of,
    suffix_of,
)
from hqrestore.files.image import Image
from hqrestore.files.losses import losses
from hqrestore.files.matrix import read_matrix
from hqrestore.files.read import (
    count_series,
    open_image,
    read_coil_maps,
    read_image,
    read_kernel,
    read_kspace,
)
from hqrestore.files.records import write_csv, write_json
from hqrestore.files.write import check_output, check_writable, encoding_bytes, write_image

__all__ = [
    "Image",
    "check_output",
    "check_writable",
    "count_series",
    "encoding_bytes",
    "files_of",
    "holds_kspace",
    "is_input",
    "losses",
    "open_image",
    "output_suffix",
    "read_coil_maps",
    "read_image",
    "read_kernel",
    "read_kspace",
    "read_matrix",
    "stem_of",
    "suffix_of",
    "write_csv",
    "write_image",
    "write_json",
]
