"""What a result's format cannot keep of its input's metadata."""

from hqrestore.files.coding import stated_coding
from hqrestore.files.formats import WRITABLE, exif, suffix_of
from hqrestore.files.image import Image
from hqrestore.files.metadata import Metadata
from hqrestore.files.source import PathLike


def losses(path: PathLike, image: Image) -> list[str]:
    """A notice for each format that would keep what this one drops."""
    metadata, suffix = image.metadata, suffix_of(path).lower()
    is_placed = metadata.affine is not None or metadata.nifti_header
    coding = "colour coding, so viewers will show wrong colours"
    # For each word of `Format.keeps`: whether the input has it, its name, and a format to hold it.
    kinds = {
        "profile": (metadata.icc_profile, "colour profile", ".png"),
        "coding": (_is_unusual(metadata), coding, ".png"),
        "names": (exif.texts(metadata.exif), "EXIF", ".png"),
        "exif": (exif.has_exposure(metadata.exif) and not metadata.is_raw, "EXIF", ".png"),
        "xmp": (metadata.xmp, "XMP", ".png"),
        "text": (metadata.png_text, "text", ".png"),
        "captions": (metadata.jpeg_segments, "comment and captions", ".jpg"),
        "map": (metadata.geotiff_tags, "place on the map", ".tif"),
        "header": (metadata.fits_headers, "FITS header", ".fits"),
        "place": (is_placed, "place in the scanner", ".nii"),
    }
    kept = set(WRITABLE[suffix].keeps.split())
    if WRITABLE[suffix].name == "JPEG":
        kept -= WRITABLE[suffix].module.too_long(metadata)
    lost: dict[str, dict[str, None]] = {}
    for kind, (is_there, name, holder) in kinds.items():
        if is_there and kind not in kept:
            lost.setdefault(holder, {})[name] = None
    return [
        f"{suffix} cannot keep the input's {' and '.join(sorted(names, key=len))}: {holder} would"
        for holder, names in lost.items()
    ]


def _is_unusual(metadata: Metadata) -> bool:
    """Whether PNG's colour chunks say something other than the sRGB that viewers assume."""
    chunks = dict(metadata.png_colour)
    if cicp := chunks.get(b"cICP"):
        return cicp[:2] != b"\1\x0d"
    return not metadata.icc_profile and stated_coding(metadata) not in (None, "srgb", 2.2)
