"""Blur a large clean picture and add its noise, into a scratch file."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.batch.large import LargeScene
from hqrestore.batch.scores import spread
from hqrestore.batch.tiling import Tiling
from hqrestore.batch.views import PlaneView
from hqrestore.files.raw import RawArray
from hqrestore.files.windows import blocks, within
from hqrestore.pipeline.load import noiseless
from hqrestore.pipeline.noise import add_noise, noise_generator


def degraded(large: LargeScene, tiling: Tiling, scratch: RawArray) -> LargeScene:
    """Noise is drawn in the order of a whole plane, so it does not depend on the tiles."""
    config, noises = large.config, []
    by_sigma = config.model_copy(update={"noise": config.noise.model_copy(update={"snr_db": None})})
    for number, noise in enumerate(large.noises):
        plane = PlaneView(scratch, large.layout, number)
        for tile in tiling.tiles():
            clean = large.read(large.source.pixels, number, tile.window)
            clean = np.ascontiguousarray(clean, scratch.dtype)
            blurred = noiseless(large.blurred(number, clean, config.blur.boundary), clean)
            plane[:, *tile.core] = blurred[:, *within(tile.core, tile.window)]
        if config.noise.snr_db is not None and noise.kind not in ("none", "poisson"):
            variance = spread(plane[block] for block in blocks(plane.shape)) / math.prod(
                plane.shape
            )
            noise = replace(noise, sigma=math.sqrt(variance / 10 ** (config.noise.snr_db / 10)))
        random = noise_generator(config, number)
        for block in blocks(plane.shape):
            values, noise = add_noise(plane[block], noise, by_sigma, random)
            if large.mask is not None:
                values = values * PlaneView(large.mask, large.layout, number)[block]
            plane[block] = values
        noises.append(noise)
    return replace(large, observed=scratch, noises=tuple(noises))
