"""Reading and writing files: nothing misread, nothing lost. See docs/files.md.

`formats.py` lists the formats and the module behind each, which is imported on first use.
"""

from hqrestore.files.atomic import atomic_output, check_writable
from hqrestore.files.kspace import KSpace, read_kspace
from hqrestore.files.matrix import read_matrix
from hqrestore.files.picture import Header, Metadata, Picture
from hqrestore.files.pieces import Pieces, open_pieces
from hqrestore.files.read import read_header, read_kernel, read_picture
from hqrestore.files.records import write_csv, write_json
from hqrestore.files.write import check_output, write_picture, write_pieces

__all__ = [
    "Header",
    "KSpace",
    "Metadata",
    "Picture",
    "Pieces",
    "atomic_output",
    "check_output",
    "check_writable",
    "open_pieces",
    "read_header",
    "read_kernel",
    "read_kspace",
    "read_matrix",
    "read_picture",
    "write_csv",
    "write_json",
    "write_picture",
    "write_pieces",
]
