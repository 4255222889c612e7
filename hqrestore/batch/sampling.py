"""Tune each plane of a large scene once, for all of its tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.batch.large import LargeScene
from hqrestore.batch.memory import Sizing
from hqrestore.batch.tiling import Tiling
from hqrestore.batch.workers import Workers
from hqrestore.config import Config
from hqrestore.errors import RunError
from hqrestore.files.windows import Window, shape_of, whole
from hqrestore.model import Blurred
from hqrestore.pipeline import Monitor, Scene
from hqrestore.pipeline.monitor import Labelled
from hqrestore.pipeline.planes import tune_plane
from hqrestore.tuning.request import Plan, Request
from hqrestore.tuning.windows import representative_windows

_MOSAIC_PIXELS, _MOST_CROPS = 2**22, 6  # More would tell tuning nothing new.
_OVERVIEW_PIXELS = 2**19


@dataclass(frozen=True)
class Choice:
    request: Request  # With all that was chosen or estimated filled in.
    plan: Plan
    seconds: float


def choose_for_planes(
    large: LargeScene, numbers: Sequence[int], sizing: Sizing, workers: Workers, monitor: Monitor
) -> list[Choice]:
    assert sizing.tiling is not None
    monitor.phase("tuning")
    if math.prod(sizing.tiling.counts) > 1:  # Such a plane is slower to send than to tune.
        workers = Workers()
    bare = replace(large, reference=None, start=None)
    samples = ((large.config_of(n), *_sample(bare, n, sizing)) for n in numbers)
    choices = []
    for _, answer in workers.map(_choose, samples, monitor):
        if isinstance(answer, RunError):
            raise answer
        choices.append(answer)
    if len(choices) < len(numbers):
        raise KeyboardInterrupt
    return choices


def _choose(sample: tuple[Config, Scene, bool], monitor: Monitor) -> Choice:
    config, scene, is_whole = sample
    tuned = tune_plane(config, scene, 0, monitor if is_whole else Labelled(monitor, "in a sample"))
    return Choice(tuned.request, tuned.plan, tuned.seconds)


def _sample(large: LargeScene, number: int, sizing: Sizing) -> tuple[Scene, bool]:
    """The whole plane if it fits, which gives the values of a run without tiles. Otherwise a
    mosaic of representative crops."""
    shape = large.layout.spatial_shape
    if math.prod(shape) <= sizing.sample_pixels:
        return large.crop(number, whole(shape)), True
    reach = large.psfs[0].shape if large.psfs else (1,) * len(shape)
    pixels = min(sizing.sample_pixels, _MOSAIC_PIXELS, math.prod(shape) // 4)
    count = min(max(pixels // math.prod(4 * k for k in reach), 1), _MOST_CROPS)
    assert sizing.tiling is not None
    overview, strides = _overview(large, number, sizing.tiling)
    small = representative_windows(overview, pixels // math.prod(strides), count)
    windows = [_enlarged(window, strides, shape) for window in small]
    # Unmeasured bands as wide as the PSF keep each crop's data clear of its neighbour's scene.
    axis = int(np.argmin(np.divide(reach, shape_of(windows[0]))))

    def joined(pieces: list[Array]) -> Array:
        band = np.zeros_like(pieces[0].take([0] * reach[axis], axis + 1))
        return np.concatenate([part for piece in pieces for part in (band, piece)][1:], axis + 1)

    crops = [large.read(large.observed, number, window) for window in windows]
    known = [np.ones(crop.shape, bool) for crop in crops]
    if large.mask is not None:
        known = [large.read(large.mask, number, window) for window in windows]
    return large.scene_of(number, joined(crops), joined(known), "unknown"), False


def _overview(large: LargeScene, number: int, tiling: Tiling) -> tuple[Blurred, Shape]:
    """Every so many pixels of the plane, and those strides. Long axes are thinned first."""
    strides = np.ones(len(tiling.shape), int)
    while (sizes := -(-np.array(tiling.shape) // strides)).prod() > _OVERVIEW_PIXELS:
        strides[sizes.argmax()] += strides[sizes.argmax()] // 8 + 1
    values = np.zeros((large.layout.channels, *sizes), np.float32)
    for tile in tiling.tiles():
        pairs = list(zip(tile.core, strides.tolist(), strict=True))
        picked = (slice(None), *(slice(-part.start % k, None, k) for part, k in pairs))
        place = values[:, *(slice(-(-part.start // k), -(-part.stop // k)) for part, k in pairs)]
        place[...] = large.read(large.observed, number, tile.core)[picked]
        if large.mask is not None:
            place[~large.read(large.mask, number, tile.core)[picked]] = np.nan
    known = np.isfinite(values)
    return Blurred(data=np.where(known, values, 0), weights=known), tuple(strides.tolist())


def _enlarged(window: Window, strides: Shape, shape: Shape) -> Window:
    """From the overview to the plane. One that would overrun is moved, so that sizes match."""
    parts = []
    for part, k, n in zip(window, strides, shape, strict=True):
        side = min((part.stop - part.start) * k, n)
        start = min(part.start * k, n - side)
        parts.append(slice(start, start + side))
    return tuple(parts)
