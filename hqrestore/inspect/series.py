"""Whether the frames of a time series can help each other."""

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.forward import Acquisition

_PAIRS = 5  # Of neighbouring frames, spread over the series.
_SHARED_SCENE = 0.6  # The least share of a frame's detail that the next one must show too.
_SHARED_NOISE = 0.3  # The most correlation between the noise of the two.
_BLOCK, _LEAST_SIDE = 8, 16


def may_join(acquisition: Acquisition) -> bool:
    """Whether the file is a series of pictures, which could stand in for a stack's slices."""
    image = acquisition.data
    sizes = dict(zip(image.axes, image.shape, strict=True))
    is_flat = "Z" not in sizes and min(sizes.get("Y", 1), sizes.get("X", 1)) >= _LEAST_SIDE
    return is_flat and sizes.get("T", 1) > 1 and "".join(a for a in sizes if a in "TYX") == "TYX"


def frames_are_alike(acquisition: Acquisition) -> bool:
    """Whether most neighbours show the same scene under noise of their own. A fixed pattern, or a
    video's compression, gives them the same noise, which would then pass for scene."""
    planes, count = acquisition.data_layout.planes, acquisition.data_layout.sizes["T"]
    of_one_channel = [n for n, at in enumerate(planes) if sum(at.values()) == at["T"]]
    verdicts = []
    for time in np.unique(np.linspace(0, count - 2, _PAIRS).astype(int)):
        pair = np.array(
            [
                acquisition.middle(n).mean(axis=0, dtype=float)
                for n in of_one_channel[time : time + 2]
            ]
        )
        pair = np.nan_to_num(pair, posinf=0, neginf=0)
        pair /= np.abs(pair).max() or 1
        verdicts.append(_share_a_scene(pair) and not _share_noise(pair))
    return bool(np.mean(verdicts) > 0.5)


def _share_a_scene(pair: Array) -> bool:
    """The black and the white squares of a chequerboard see the same scene with different noise. So
    the mean product of their details is the scene's power, within a frame or across the two."""
    is_black = np.indices(pair.shape[1:]).sum(axis=0) % 2 == 0

    def detail(where: Array) -> Array:
        near, far = (
            scipy.ndimage.gaussian_filter(pair * where, width, axes=(1, 2))
            / scipy.ndimage.gaussian_filter(1.0 * where, width)
            for width in (1.5, 5)
        )
        return np.asarray(near - far)

    black, white = detail(is_black), detail(~is_black)
    within, across = np.mean(black * white), np.mean(black * white[::-1])
    by_chance = 20 * np.mean((black - white) ** 2) / np.sqrt(is_black.size)
    return bool(across + by_chance >= _SHARED_SCENE * within)


def _share_noise(pair: Array) -> bool:
    """Judged on the finest detail of the calmer blocks, which is mostly noise."""
    fine = np.diff(np.diff(pair, axis=1), axis=2)
    rows, columns = (n // _BLOCK for n in fine.shape[1:])

    def in_blocks(values: Array) -> Array:
        values = values[: rows * _BLOCK, : columns * _BLOCK]
        return np.asarray(values.reshape(rows, _BLOCK, columns, _BLOCK).mean(axis=(1, 3)))

    shared, power = in_blocks(fine[0] * fine[1]), in_blocks(np.mean(fine**2, axis=0))
    if not power.any():
        return False
    return bool(np.median(shared[power > 0] / power[power > 0]) > _SHARED_NOISE)
