"""Lessons for the network that removes noise. It is told the noise that each shot really has."""

import numpy as np
import torch
from PIL import Image

from hqrestore.core import denoiser
from hqrestore.core.kernels.transforms import OPPONENT
from training import noisy_shots

STEPS = 42_000
_ODDS = {"white": 0.5, "camera": 0.27, "grain": 0.08, "photons": 0.15}
_SHOT, _POOL = 160, 200


class Lessons:
    def __init__(self, photographs: list[Image.Image]) -> None:
        random = np.random.default_rng(0)
        self._scenes = noisy_shots.Scenes(photographs, random)
        self.state = random, [self._example(random) for _ in range(_POOL)]

    def _example(self, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """The network's two inputs and the noise, in units of the noise."""
        seen, clean, spectrum, factors = noisy_shots.shot(self._scenes, random, _SHOT, _ODDS)
        unit = np.std(seen - clean)
        noise = (seen - clean) @ (OPPONENT.T if seen.shape[2] == 3 else np.eye(1, 3))
        # A coloured spectrum is measured less exactly than a flat one.
        doubt = min(np.std(np.log(spectrum[0])), 0.12)
        spectrum = spectrum * np.exp(random.normal(0, doubt, (2, 7)) + random.normal(0, doubt))
        amplitudes = factors[::2, ::2, None] * spectrum.ravel()
        parts = denoiser.detail_of(seen[None])[0], amplitudes, noise
        return tuple((part / unit).astype(np.float32) for part in parts)

    def loss(self, layers, share_done: float) -> tuple[torch.Tensor, dict[str, float]]:
        random, pool = self.state
        pool[:2] = []
        pool += [self._example(random) for _ in range(2)]
        # Small crops vary more. Large ones come last, to teach what lies far from an edge.
        side, count = (64, 16) if share_done < 0.7 else (96, 8)
        crops = []
        for k in random.choice(len(pool), count, replace=False):
            top, left = 2 * random.integers((_SHOT - side) // 2 + 1, size=2)
            crops.append(
                [
                    part[top // n : (top + side) // n, left // n : (left + side) // n]
                    for part, n in zip(pool[k], (1, 2, 1), strict=True)
                ]
            )
        detail, amplitudes, noise = (
            torch.from_numpy(np.stack(each)) for each in zip(*crops, strict=True)
        )
        is_used = noise.abs().amax((1, 2), keepdim=True) > 0  # Grey pictures have no chroma.
        misses = (denoiser.noise_in(layers, detail, amplitudes) - noise) * is_used
        errors = misses.square().mean((1, 2)).sum(1) / is_used.sum((1, 2, 3))
        # Flat crops add little to a picture's error, so the floor keeps them from leading.
        loss = (errors + 0.03).log().mean()
        return loss, {"error": float(loss.detach())}
