"""A small network that removes noise of a given spectrum and strength from a picture."""

from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import OPPONENT, cosine_matrix
from hqrestore.core.network import MULTIPLE, Layer, Weights, Window, add_in_tiles, for_pixels, unet

_WIDTHS = 48, 64, 96
_SHIFTS = 0, 6, 3, 5  # Of each view, in pixels and in slices.
_GROUP = 4  # Slices that are denoised together.
_MOST_DETAIL = 24  # Times the noise.
REACH = 40  # Pixels further away than this hardly change the answer.


@cache
def _weights() -> Weights:
    return Weights(__package__, "denoiser.npz")


def noise_of(plane: Array, amplitudes: Array, factors: Array, views: int = 1) -> Array:
    """The noise in a plane of (channels, [slices], rows, columns). Three channels are RGB.

    `amplitudes` are its spectrum, with a row for luminance and one for chroma. `factors` multiply
    them at each value, and have the plane's shape. The answer is the mean over up to four `views`,
    each turned and shifted in another way.
    """
    noise, shape = np.zeros_like(plane), (len(plane), -1, *plane.shape[-2:])
    colours = [slice(3)] if len(plane) == 3 else [slice(k, k + 1) for k in range(len(plane))]
    for chosen, view in product(colours, range(views)):
        stack, scales, total = (each.reshape(shape)[chosen] for each in (plane, factors, noise))
        count = stack.shape[1]
        for first, last in pairwise(
            sorted({0, *range(_SHIFTS[view] % _GROUP, count, _GROUP), count})
        ):
            some = np.s_[:, first:last]
            run = partial(_in_slices, stack[some], amplitudes, scales[some], view)
            add_in_tiles(run, total[some], REACH)
    noise /= views
    return noise


def _in_slices(
    slices: Array, amplitudes: Array, factors: Array, view: int, window: Window
) -> Array:
    """Neighbouring slices are alike, so a cosine transform across them gathers their scene in few
    pictures. It leaves noise that is independent from slice to slice as it was."""
    slices, unit, cosines = slices[:, :, *window], amplitudes.max(), cosine_matrix(slices.shape[1])
    scaled = ((slices - slices.mean()) / unit).astype(np.float32)
    pictures = np.einsum("kz,czij->kijc", cosines.astype(np.float32), scaled)
    factors = np.sqrt(np.mean(factors[:, :, *window] ** 2, axis=(0, 1)))[None, ..., None]
    pictures, factors = (np.rot90(each, view, (1, 2)) for each in (pictures, factors))

    shift, sizes = _SHIFTS[view], pictures.shape[1:3]
    pads = [(0, 0), *((shift, -(shift + n) % MULTIPLE) for n in sizes), (0, 0)]
    detail = detail_of(np.pad(pictures, pads, "reflect"))
    bands = (amplitudes / unit * [[1], [len(slices) == 3]]).astype(np.float32).ravel()
    told = np.pad(factors, pads, "edge")[:, ::2, ::2] * bands
    # Detail far above the noise was rare in training, and some of it would leak into the answer.
    most = _MOST_DETAIL * told.max(axis=-1, keepdims=True).repeat(2, 1).repeat(2, 2)
    detail /= np.maximum(np.sqrt(np.einsum("...c,...c", detail, detail))[..., None] / most, 1)
    noise = np.concatenate([noise_in(_weights(), each[None], told) for each in detail])

    noise = np.rot90(noise[:, shift : shift + sizes[0], shift : shift + sizes[1]], -view, (1, 2))
    noise = noise @ (OPPONENT if len(slices) == 3 else np.eye(3, 1)).astype(np.float32)
    return np.asarray(np.einsum("kz,kijc->czij", (unit * cosines).astype(slices.dtype), noise))


def noise_in(layer: Layer, detail: Any, amplitudes: Any) -> Any:
    """The network has no biases, so scaling both inputs scales its answer alike."""
    return for_pixels(layer, unet(layer, detail, _WIDTHS, amplitudes), 3)


def detail_of(pictures: Array) -> Array:
    """Luminance and chroma less their local means, which makes the network blind to an offset.
    A grey picture has no chroma."""
    basis = OPPONENT if pictures.shape[-1] == 3 else np.eye(3, 1)
    planes = np.moveaxis(pictures @ basis.T.astype(np.float32), -1, 1)
    (gather_rows, spread_rows), (gather, spread) = map(_bumps, planes.shape[2:])
    means = spread_rows @ (gather_rows.T @ planes @ gather) @ spread.T
    return np.moveaxis(planes - means, 1, -1)


def _bumps(length: int) -> tuple[Array, Array]:
    """Gaussians that lie MULTIPLE pixels apart, as columns: scaled to take means, and to blend."""
    bumps = np.exp(-0.5 * ((np.arange(length)[:, None] - np.arange(0, length, MULTIPLE)) / 7) ** 2)
    bumps = np.where(bumps > 1e-4, bumps, 0).astype(np.float32)
    return bumps / bumps.sum(axis=0), bumps / bumps.sum(axis=1, keepdims=True)
