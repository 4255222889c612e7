"""Tune each plane of a large scene once, for all of its tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.batch.large import LargeScene
from hqrestore.batch.memory import Sizing
from hqrestore.batch.views import PlaneView
from hqrestore.batch.workers import Workers
from hqrestore.config import Config
from hqrestore.errors import RunError
from hqrestore.files.windows import Window, whole
from hqrestore.pipeline import Monitor, Scene
from hqrestore.pipeline.monitor import Labelled
from hqrestore.pipeline.planes import tune_plane
from hqrestore.tuning.request import Plan, Request

_MOSAIC_PIXELS = 2**22  # More would tell tuning nothing new.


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
    samples = ((large.config_of(n), *_sample(bare, n, sizing.sample_pixels)) for n in numbers)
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


def _sample(large: LargeScene, number: int, most_pixels: int) -> tuple[Scene, bool]:
    """The whole plane if it fits, which gives the values of a run without tiles. Otherwise a
    mosaic of representative crops."""
    shape, windows = large.layout.spatial_shape, list[Window]()
    reach = large.psfs[0].shape if large.psfs else (1,) * len(shape)
    if math.prod(shape) > most_pixels:
        from hqrestore.tuning.crops import representative_windows

        plane = PlaneView(large.observed, large.layout, number)
        mask = large.mask and PlaneView(large.mask, large.layout, number)
        windows = representative_windows(plane, reach, mask)  # type: ignore[arg-type]
    if not windows:
        return large.crop(number, whole(shape)), True
    room = min(most_pixels, _MOSAIC_PIXELS) / len(windows)
    windows = [_widened(window, shape, room) for window in windows]
    # Unmeasured bands as wide as the PSF keep each crop's data clear of its neighbour's scene.
    axis = int(np.argmin(np.divide(reach, [part.stop - part.start for part in windows[0]])))

    def joined(pieces: list[Array]) -> Array:
        band = np.zeros_like(pieces[0].take([0] * reach[axis], axis + 1))
        return np.concatenate([part for piece in pieces for part in (band, piece)][1:], axis + 1)

    crops = [large.read(large.observed, number, window) for window in windows]
    known = [np.ones(crop.shape, bool) for crop in crops]
    if large.mask is not None:
        known = [large.read(large.mask, number, window) for window in windows]
    return large.scene_of(number, joined(crops), joined(known), "unknown"), False


def _widened(window: Window, shape: Shape, pixels: float) -> Window:
    """About the same middle, to hold this many pixels."""
    sides = [part.stop - part.start for part in window]
    growth = max(pixels / math.prod(sides), 1) ** (1 / len(shape))
    wider = []
    for part, side, n in zip(window, sides, shape, strict=True):
        side = min(int(side * growth), n)
        start = int(np.clip((part.start + part.stop - side) // 2, 0, n - side))
        wider.append(slice(start, start + side))
    return tuple(wider)
