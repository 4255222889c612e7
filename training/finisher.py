"""Lessons for the finishing network.

An example costs as much as six steps, so each is used many times. They are made as the training
goes on, and are kept beside its checkpoint.
"""

import pickle
from collections import defaultdict

import numpy as np
import torch
from PIL import Image
from torch.nn import functional

from benchmarks import camera
from hqrestore.core.finisher import model
from hqrestore.core.finisher.view import View, between_cells, cell_means
from training import blurred_shots, deconvolutions
from training.filter_banks import CHECKPOINTS

STEPS = 26_800
_FIRST_EXAMPLES, _EXAMPLES = 500, 3500
_MOST_ODDS = 8
_FLOOR = 5e-5  # Errors of under 43 dB hardly count.


class Lessons:
    def __init__(self, photographs: list[Image.Image]) -> None:
        self._scenes, self._pool = blurred_shots.scenes_of(photographs), []
        self.state, self._odds = np.random.default_rng(0), defaultdict(lambda: 1.0)

    def _grow(self, count: int) -> None:
        for number in range(len(self._pool), count):
            path = CHECKPOINTS / "finisher" / f"{number}.pickle"
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                made = deconvolutions.example(self._scenes, number)
                path.with_suffix(".new").write_bytes(pickle.dumps(made))
                path.with_suffix(".new").replace(path)
            self._pool.append(pickle.loads(path.read_bytes()))

    def _crop(self, example: deconvolutions.Example, side: int) -> list[np.ndarray]:
        random, (*planes, told) = self.state, example
        top, left = random.integers(len(planes[0]) - side + 1, size=2)
        parts = [plane[top : top + side, left : left + side] for plane in planes]
        parts = [np.broadcast_to(part, (side, side, max(part.shape[2], 3))) for part in parts]
        places = (first + np.arange(0.5, side, 2) for first in (top, left))
        parts.append(between_cells(np.float32(told), *places))
        turns, way = random.integers(4), random.choice([1, -1])
        return [np.rot90(part, turns)[::way] for part in parts]

    def loss(self, layers, share_done: float) -> tuple[torch.Tensor, dict[str, float]]:
        self._grow(min(_FIRST_EXAMPLES + int(1.2 * share_done * _EXAMPLES), _EXAMPLES))
        # Small crops vary more. Large ones come last, to teach judging a whole region.
        side, count = (96, 10) if share_done < 0.75 else (128, 7)
        odds = np.array([len(each.photo) * self._odds[k] for k, each in enumerate(self._pool)])
        picked = self.state.choice(len(odds), count, p=odds / odds.sum())
        crops = zip(*(self._crop(self._pool[k], side) for k in picked), strict=True)
        photo, solved, bands, target, told = (torch.from_numpy(np.stack(c)).float() for c in crops)
        photo, target, luma = photo / 255, target / 255, torch.from_numpy(camera.LUMA)
        answer = model.answer(layers, View(photo, solved, bands, told), torch)

        miss = answer.picture - target
        is_clipped_away = ((target == 1) & (miss > 0)) | ((target == 0) & (miss < 0))
        miss = torch.where(is_clipped_away, 0.2 * miss, miss)
        cells = cell_means(0.6 * (miss @ luma) ** 2 + 0.4 * miss.square().mean(-1))
        # The local logarithm makes harm to a sharp subject cost as much as blur left elsewhere.
        local, whole = functional.avg_pool2d(cells, 2), cells.mean((1, 2))
        loss = ((local + _FLOOR).log().mean() + (whole + 2 * _FLOOR).log().mean()) / 2

        def log_error(picture: torch.Tensor) -> torch.Tensor:
            """Smoothed a little, so that removing noise alone is hardly a gain."""
            error = (picture.detach().clip(0, 1) - target) @ luma
            for axis in 1, 2:
                error = (error + error.roll(1, axis)) / 2
            return (cell_means(error**2) + _FLOOR).log()

        blur = log_error(photo)
        gain, solved_gain = blur - log_error(answer.picture), blur - log_error(solved)
        # An example comes back sooner if it was harmed, or if a good deconvolution was thrown away.
        harms = ((-gain).clip(0) * (answer.gain > 0.05)).mean((1, 2))
        regrets = 12 * harms + 20 * (solved_gain - gain).mean((1, 2)).clip(0)
        for k, regret in zip(picked, regrets.tolist(), strict=True):
            self._odds[k] = (self._odds[k] + min(1 + regret, _MOST_ODDS)) / 2
        truths = zip((1, 0.2, 0.2), answer[1:], (gain, solved_gain, blur), strict=True)
        # Squares teach the mean gain. A median would hide a small chance of great harm.
        misjudged = sum(share * functional.huber_loss(*pair, delta=4.0) for share, *pair in truths)
        figures = {"loss": loss, "gain in dB": 4.34 * gain.mean(), "misjudged": misjudged}
        return loss + 0.25 * misjudged, {key: float(v.detach()) for key, v in figures.items()}
