"""The part of a plane that is inspected and tuned: all of it, or crops that stand for it."""

import math

import numpy as np

from hqrestore.arrays import Array
from hqrestore.files.windows import Window, shape_of, whole
from hqrestore.forward.blur import Blur
from hqrestore.pipeline.job import Job
from hqrestore.problem import Problem
from hqrestore.tuning.windows import representative_windows

_JOINED_PIXELS, _MOST_CROPS = 2**22, 6  # More would tell tuning nothing new.
_OVERVIEW_PIXELS = 2**19


def is_seen_whole(job: Job) -> bool:
    """Whether the sample is the whole plane. Tiles then change neither the findings nor beta."""
    pixels = math.prod(job.acquisition.data_layout.spatial_shape)
    return len(job.tiles) == 1 or pixels <= job.sizing.sample_pixels


def sample_of(job: Job, number: int) -> Problem:
    sample = job.problem(number) if is_seen_whole(job) else _joined_crops(job, number)
    return job.flat_if_empty(sample)


def _joined_crops(job: Job, number: int) -> Problem:
    """Crops side by side. Unmeasured bands keep each one's data clear of its neighbour's scene."""
    model = job.local(number)
    reach, pixels = model.reach, min(job.sizing.sample_pixels, _JOINED_PIXELS)
    pixels = min(pixels, math.prod(model.data_shape[1:]) // 4)
    count = min(max(pixels // math.prod(4 * k for k in reach), 1), _MOST_CROPS)
    windows = _windows(job, number, pixels, count)
    if job.recipe.splits_mosaic:  # Every crop must begin on the same colour of the mosaic.
        reach = tuple(k + k % 2 for k in reach)
        windows = [tuple(map(_on_whole_cells, window)) for window in windows]
    axis = int(np.argmin(np.divide(reach, shape_of(windows[0]))))

    def joined(pieces: tuple[Array, ...]) -> Array:
        band = np.zeros_like(pieces[0].take([0] * reach[axis], axis + 1))
        return np.concatenate([part for piece in pieces for part in (band, piece)][1:], axis + 1)

    values, known = map(joined, zip(*(job.read_data(number, w) for w in windows), strict=True))
    return job.problem_of(number, model.crop(whole(values.shape[1:])), values, known)


def _on_whole_cells(part: slice) -> slice:
    start, length = part.start // 2 * 2, (part.stop - part.start) // 2 * 2
    return slice(start, start + length)


def _windows(job: Job, number: int, pixels: int, count: int) -> list[Window]:
    """Representative windows, chosen on a subsampled overview. Long axes are subsampled most."""
    channels, *shape = job.acquisition.data_layout.plane_shape
    strides = np.ones(len(shape), int)
    while (sizes := -(-np.array(shape) // strides)).prod() > _OVERVIEW_PIXELS:
        strides[sizes.argmax()] += strides[sizes.argmax()] // 8 + 1
    overview = np.zeros((2, channels, *sizes), np.float32)
    for tile in job.tiles:
        pairs = list(zip(tile.core, strides.tolist(), strict=True))
        picked = tuple(slice(-part.start % k, None, k) for part, k in pairs)
        place = tuple(slice(-(-part.start // k), -(-part.stop // k)) for part, k in pairs)
        values, known = (array[:, *picked] for array in job.read_data(number, tile.core))
        overview[:, :, *place] = np.where(known, values, 0), known
    thinned = Problem(overview[0], Blur(shape=overview.shape[1:]), job.noises[number], overview[1])

    def enlarged(part: slice, stride: int, n: int) -> slice:
        """A window that would overrun the plane is moved back, so that all have one size."""
        side = min((part.stop - part.start) * stride, n)
        return slice(start := min(part.start * stride, n - side), start + side)

    windows = representative_windows(thinned, pixels // int(strides.prod()), count)
    return [tuple(map(enlarged, window, strides.tolist(), shape)) for window in windows]
