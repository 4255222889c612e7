"""Lessons for the network that measures noise. Some pictures are clean, blurred, or MR scans."""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from scipy import ndimage

from hqrestore.inspect.noise import blocks, meter
from hqrestore.inspect.noise.compression import compression_in
from training import noisy_shots

STEPS = 17_000
_ODDS = {"white": 0.17, "camera": 0.42, "grain": 0.12, "photons": 0.14, "scan": 0.03, "none": 0.12}
_SHOT, _BLOCKS, _POOL, _BATCH = 192, 200, 2500, 24
_TOO_LOW = 2.0  # Its cost over that of too high a reading. The denoiser forgives that less.


class Lessons:
    def __init__(self, photographs: list[Image.Image]) -> None:
        random = np.random.default_rng(0)
        self._scenes = noisy_shots.Scenes(photographs, random, varied=True)
        self.state = random, [self._example(random) for _ in range(_POOL // 5)]

    def _example(self, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """The features and hats, and the true logarithms of the bands and the blocks' factors."""
        seen, clean, spectrum, _ = noisy_shots.shot(self._scenes, random, _SHOT, _ODDS)
        at = tuple(random.integers(_SHOT - blocks.SIDE + 1, size=(2, _BLOCKS)))
        cut, noise = (
            sliding_window_view(each, (blocks.SIDE,) * 2, (0, 1))[at]
            for each in (seen, seen - clean)
        )
        if np.ptp(cut, axis=(2, 3)).any(axis=1).mean() < 0.7 or not spectrum[0].all():
            return self._example(random)
        found = blocks.described(cut.swapaxes(0, 1), compression_in(np.moveaxis(cut[:40], 1, 0)))
        # A block's true variance is the mean over the blocks that are nearest in brightness.
        order, variances = (
            np.argsort(cut.mean(axis=(1, 2, 3))),
            np.square(noise).mean(axis=(1, 2, 3)),
        )
        variances[order] = ndimage.uniform_filter1d(variances[order], 13)
        factors = np.log(variances / np.mean(np.square(seen - clean)) + 1e-4) / 2
        bands = np.log(spectrum.ravel() / found.unit + 1e-30).astype(np.float32)
        return found.features, found.hats, bands, factors

    def loss(self, layers, share_done: float) -> tuple[torch.Tensor, dict[str, float]]:
        random, pool = self.state
        pool[:] = [*pool[1 - _POOL :], self._example(random)]
        batch = zip(*(pool[k] for k in random.integers(len(pool), size=_BATCH)), strict=True)
        features, hats, true_bands, true_factors = (torch.from_numpy(np.stack(x)) for x in batch)
        bands, factors = meter.reading(layers, features, hats, torch)
        is_used = true_bands > -30  # Grey pictures have no chroma.
        misses = (bands - true_bands)[:, None] + hats @ factors[..., None] - true_factors[..., None]
        errors = (torch.maximum(misses, -_TOO_LOW * misses).mean(1) * is_used).sum(1) / is_used.sum(
            1
        )
        # Faint noise under a texture cannot be measured, and the root keeps it from leading.
        return (errors + 0.03).sqrt().mean(), {"median error": float(errors.detach().median())}
