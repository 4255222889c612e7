"""Writing a result so that it keeps its input's depth, units, axes, alpha and metadata."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import cfl, zarr_store
from hqrestore.files.atomic import atomic_output
from hqrestore.files.axes import SPATIAL
from hqrestore.files.depth import Depth, choose_depth, convert
from hqrestore.files.formats import BY_SUFFIX, CFL, PIECEWISE, ZARR, Format
from hqrestore.files.picture import Picture
from hqrestore.files.pieces import Pieces
from hqrestore.files.sinks import Put, open_sink
from hqrestore.files.source import FileError, PathLike
from hqrestore.files.windows import Sliced, blocks


def check_output(path: PathLike, like: Picture | Pieces, dtype: str = "same") -> None:
    """Refuse a name whose format is unknown or cannot hold this picture at this dtype."""
    _plan(Path(path), like, dtype)


def write_picture(path: PathLike, values: Array, like: Picture, dtype: str = "same") -> int:
    """Write `values`, in the units and shape of `like.pixels`. Returns how many pixels clipped."""
    if values.shape != like.pixels.shape:
        raise ValueError(f"values of shape {values.shape} for a picture of {like.pixels.shape}")
    target, depth = _plan(Path(path), like, dtype)
    picture, clipped = _converted(values, like, target, depth)
    _write_whole(Path(path), target, picture)
    return clipped


def write_pieces(path: PathLike, values: Sliced, source: Pieces, dtype: str = "same") -> int:
    """Like `write_picture`, a block at a time. Only TIFF, .npy and Zarr are never held whole."""
    target, depth = _plan(Path(path), source, dtype)
    like, put, clipped = source.like, None, 0
    sizes = dict(zip(like.axes, like.pixels.shape, strict=True))
    # The colours of a pixel stay together, even if the user has renamed their axis.
    has_colour = like.alpha is not None and like.alpha.ndim < like.pixels.ndim
    colour = like.axes[like.axes.find("S")] if has_colour else "S"
    grain = zarr_store.chunks_for(like.axes, values.shape) if target is ZARR else (1,) * len(sizes)
    grain = tuple(sizes[a] if a == colour else n for a, n in zip(like.axes, grain, strict=True))
    with ExitStack() as stack:
        for window in blocks(values.shape, grain):
            parts = dict(zip(like.axes, window, strict=True))
            grey = tuple(part for axis, part in parts.items() if axis != colour)
            alpha = None if source.alpha is None else source.alpha[grey]
            piece, count = _converted(values[window], replace(like, alpha=alpha), target, depth)
            if put is None and target in PIECEWISE:
                put = stack.enter_context(open_sink(Path(path), target, piece, sizes))
            elif put is None:
                put = stack.enter_context(_gathering(Path(path), target, piece, like))
            put({axis: part.start for axis, part in parts.items()}, piece)
            clipped += count
    return clipped


@contextmanager
def _gathering(path: Path, target: Format, first: Picture, like: Picture) -> Iterator[Put]:
    """A sink for the formats that are encoded whole."""
    pixels = np.empty(like.pixels.shape, first.pixels.dtype)
    alpha = None if like.alpha is None else np.empty(like.alpha.shape, pixels.dtype)

    def put(corner: dict[str, int], piece: Picture) -> None:
        spans = zip(like.axes, piece.pixels.shape, strict=True)
        window = [slice(corner[axis], corner[axis] + n) for axis, n in spans]
        pixels[tuple(window)] = piece.pixels
        if alpha is not None:
            if alpha.ndim < pixels.ndim:
                del window[like.axes.find("S")]
            alpha[tuple(window)] = piece.alpha

    yield put
    _write_whole(path, target, replace(first, pixels=pixels, alpha=alpha))


def _converted(values: Array, like: Picture, target: Format, depth: Depth) -> tuple[Picture, int]:
    """The picture to store, and how many of its pixels were clipped."""
    if target.holds in ("array", "table") and values.dtype in (np.float32, np.complex64):
        depth = depth if like.pixels.dtype.kind in "fc" else Depth(np.dtype(np.float32))
    if np.iscomplexobj(values):
        if target.holds == "array":
            depth = Depth(np.result_type(depth.dtype, np.complex64))
        else:
            values = np.abs(values)
    if like.metadata.premultiplied and target.holds == "plane":
        values = _without_premultiplication(values, like)
    pixels, clipped = convert(values, depth)
    alpha = None if like.alpha is None else convert(like.alpha, depth)[0]
    picture = replace(like, pixels=pixels, alpha=alpha, full_scale=depth.top or like.full_scale)
    if "S" in like.axes and clipped.any():
        clipped = np.asarray(clipped.any(axis=like.axes.index("S")))
    return picture, int(np.count_nonzero(clipped))


def _write_whole(path: Path, target: Format, picture: Picture) -> None:
    if target is ZARR:
        sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))
        with open_sink(path, target, picture, sizes) as put:
            put({}, picture)
        return
    if target.holds == "plane":
        picture = _as_plane(picture)
    with atomic_output(path) as temporary:
        target.codec.write(temporary, picture)
        if target is CFL:  # inside, so that a failure of either file leaves the earlier pair
            with atomic_output(path.with_suffix(".hdr")) as temporary_header:
                temporary_header.write_text(cfl.header_text(picture), encoding="ascii")


def _plan(path: Path, source: Picture | Pieces, dtype: str) -> tuple[Format, Depth]:
    like, levels = (source.like, source.digest) if isinstance(source, Pieces) else (source, source)
    suffix = path.suffix.lower()
    try:
        if suffix not in BY_SUFFIX:
            raise InputError(f"names no known format; end output.path in {', '.join(BY_SUFFIX)}")
        if BY_SUFFIX[suffix] is ZARR:
            zarr_store.library()
        _check_layout(suffix, like)
        return BY_SUFFIX[suffix], choose_depth(BY_SUFFIX[suffix], levels, dtype)
    except InputError as error:
        raise FileError(path, str(error)) from None


def _check_layout(suffix: str, like: Picture) -> None:
    target = BY_SUFFIX[suffix]
    is_signal = sum(axis in SPATIAL for axis in like.axes) < 2
    if is_signal and target.holds in ("plane", "stack"):
        raise InputError(f"{suffix} cannot hold a 1-D signal; write .csv or .npy")
    if target.holds == "table" and like.pixels.ndim > 2:
        raise InputError(f"{suffix} cannot hold the axes {like.axes}; write .tif or .npy")
    if like.alpha is not None and not target.alpha:
        raise InputError(f"{suffix} cannot hold this picture's alpha; write .png or .tif")
    if target.holds == "plane":
        shape = _as_plane(like).pixels.shape
        if suffix == (".pgm" if len(shape) == 3 else ".ppm"):
            raise InputError("write .pgm for a grey picture and .ppm for a colour one")
        if max(shape) > target.longest_side:
            raise InputError(f"{suffix} cannot hold a side of {max(shape)} pixels; write .tif")


def _as_plane(picture: Picture) -> Picture:
    """A view as YX or YXS, if no other axis is longer than 1."""
    sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))
    # Three channels last are an RGB image that the user asked to have restored colour by colour.
    colour = "C" if picture.axes.endswith("C") and "S" not in sizes else "S"
    spatial = [axis for axis in picture.axes if axis in SPATIAL]
    if len(spatial) == 3:
        spatial.remove(min(spatial, key=sizes.__getitem__))
    kept = [*spatial, colour] if sizes.get(colour) == 3 else spatial
    if any(size > 1 for axis, size in sizes.items() if axis not in kept):
        raise InputError(
            f"this format holds one image, not axes {picture.axes} of shape "
            f"{picture.pixels.shape}; write .tif or .npy"
        )
    pixels = np.moveaxis(picture.pixels, [picture.axes.index(a) for a in kept], range(len(kept)))
    pixels = pixels.reshape([sizes[axis] for axis in kept])
    alpha = None if picture.alpha is None else picture.alpha.reshape(pixels.shape[:2])
    steps = {new: picture.spacing.get(old) for old, new in zip(spatial, "YX", strict=True)}
    spacing = {axis: step for axis, step in steps.items() if step}
    return replace(picture, pixels=pixels, axes="YXS"[: len(kept)], alpha=alpha, spacing=spacing)


def _without_premultiplication(values: Array, like: Picture) -> Array:
    assert like.alpha is not None
    opacity = np.where(like.alpha > 0, like.alpha / np.float32(like.full_scale), 1)
    if opacity.ndim < values.ndim:
        opacity = np.expand_dims(opacity, like.axes.find("S"))
    straight: Array = values / opacity
    return straight
