"""Tune a plane once for all of its tiles, on the whole of it or on some crops."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.files.windows import Window, shape_of, whole
from hqrestore.forward.blur import Blur
from hqrestore.noise.spoilt import Survey, clipping_levels, survey
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Labelled, Monitor
from hqrestore.pipeline.tasks import Task
from hqrestore.problem import Problem
from hqrestore.tuning.planner import Plan
from hqrestore.tuning.windows import representative_windows

_MOSAIC_PIXELS, _MOST_CROPS = 2**22, 6  # More would tell tuning nothing new.
_OVERVIEW_PIXELS = 2**19


def tune_plane(job: Job, number: int, monitor: Monitor) -> tuple[Survey | None, Plan]:
    """If the whole plane can be tuned at once, the plan is that of a run without tiles."""
    pixels = math.prod(job.acquisition.data_layout.spatial_shape)
    if len(job.tiles) == 1 or pixels <= job.sizing.sample_pixels:
        task, plan = Task.of(job, number, job.problem(number)).tuned(monitor)
        return task.survey, plan
    task = Task.of(job, number, _joined_crops(job, number))
    if job.config.finds_spoilt:  # The crops may well miss the highlights.
        found = survey(task.problem, is_mosaic=job.is_mosaic)
        tile = max(job.tiles, key=lambda tile: _brightness(*job.read_data(number, tile.core)))
        levels = clipping_levels(job.problem(number, tile.core), found.sigma)
        task = replace(task, survey=replace(found, clipping_levels=levels))
    return task.survey, task.tuned(Labelled(monitor, "in a sample"))[1]


def _brightness(values: Array, known: Array) -> tuple[float, int]:
    """The highest value, and how many have it."""
    top = values[known].max() if known.any() else -math.inf
    return float(top), int(np.count_nonzero(values == top))


def _joined_crops(job: Job, number: int) -> Problem:
    """Crops side by side. Unmeasured bands keep each one's data clear of its neighbour's scene."""
    model = job.acquisition.models[number]
    reach, pixels = model.reach or (), min(job.sizing.sample_pixels, _MOSAIC_PIXELS)
    pixels = min(pixels, math.prod(model.data_shape[1:]) // 4)
    count = min(max(pixels // math.prod(4 * k for k in reach), 1), _MOST_CROPS)
    windows = _windows(job, number, pixels, count)
    if job.is_mosaic:  # Crops that begin on the same colour, a whole number of cells apart.
        reach = tuple(k + k % 2 for k in reach)
        windows = [
            tuple(
                slice(p.start // 2 * 2, p.start // 2 * 2 + (p.stop - p.start) // 2 * 2) for p in w
            )
            for w in windows
        ]
    axis = int(np.argmin(np.divide(reach, shape_of(windows[0]))))

    def joined(pieces: tuple[Array, ...]) -> Array:
        band = np.zeros_like(pieces[0].take([0] * reach[axis], axis + 1))
        return np.concatenate([part for piece in pieces for part in (band, piece)][1:], axis + 1)

    values, known = map(joined, zip(*(job.read_data(number, w) for w in windows), strict=True))
    return job.problem_of(number, model.crop(whole(values.shape[1:])), values, known)


def _windows(job: Job, number: int, pixels: int, count: int) -> list[Window]:
    """Representative ones, found on every so many pixels. Long axes are thinned first."""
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
        """One that would overrun the plane is moved, so that all sizes match."""
        side = min((part.stop - part.start) * stride, n)
        return slice(start := min(part.start * stride, n - side), start + side)

    windows = representative_windows(thinned, pixels // int(strides.prod()), count)
    return [tuple(map(enlarged, window, strides.tolist(), shape)) for window in windows]
