"""What the noise model, the colour prior and the search for spoilt pixels add to a run's time."""

import time
from collections.abc import Callable
from itertools import product

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

import hqrestore
from benchmarks import pictures
from benchmarks.cameras import PLAIN
from hqrestore.forward import psfs


def main(
    sides: tuple[int, ...] = (512, 2048), clock: Callable[[], float] = time.perf_counter
) -> None:
    """The noise is white, so that both runs have the same work to do."""
    photo = iio.imread(pictures.SAMPLES / "chelsea.png")
    print(f"| job | {' | '.join(f'{side}²: plain, s | default, s' for side in sides)} |")
    print("|---" * (1 + 2 * len(sides)) + "|")
    for is_colour, psf in product((False, True), (None, psfs.gaussian(1.5))):
        seconds = []
        for side in sides:
            scene = np.pad(photo, [(0, side), (0, side), (0, 0)], "symmetric")[:side, :side] / 255
            scene = scene if psf is None else ndimage.convolve(scene, psf[..., None])
            scene = scene if is_colour else scene.mean(axis=2)
            data = pictures.noisy(scene, 0.04 if psf is None else 0.01).astype(np.float32)
            for settings in PLAIN, {}:
                times = []
                for _ in range(3 if side == sides[0] else 1):  # The first loads the kernels.
                    began = clock()
                    hqrestore.restore(data, psf, settings=settings)
                    times.append(clock() - began)
                seconds.append(f"{min(times):.2f}")
        job = f"{'denoise' if psf is None else 'deblur'}, {'colour' if is_colour else 'grey'}"
        print(f"| {job} | {' | '.join(seconds)} |", flush=True)
