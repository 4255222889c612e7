"""Ranking candidate PSFs by all that a level says of them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import threads_for
from hqrestore.inspect.psf.blind import constants, shapes
from hqrestore.inspect.psf.blind.level import Level
from hqrestore.inspect.psf.blind.models import Model
from hqrestore.inspect.psf.blind.score import Scorer, complexity
from hqrestore.inspect.psf.blind.spectrum import Spectrum

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Candidate:
    psf: Array
    gain: float  # How much better it explains the level than no blur does.
    agreement: float  # How well it predicts the spectrum's ripples, which is part of the gain.
    model: Model | None = None


class Judge:
    """gain = score(no blur) − score(k) + w · agreement(k) − complexity(k)

    The score looks at edges, so it tells a PSF from its mirror image, but on a soft picture it
    favours a small blob. The spectrum's ripples cannot do the first, and owe nothing to a blob.
    """

    def __init__(self, level: Level, spectrum: Spectrum, widest: int, psfs: list[Array]) -> None:
        """All are scored on one grid, which has room for these PSFs to grow."""
        room = min(widest, 3 * max((max(psf.shape) for psf in psfs), default=1) // 2 + 10)
        self.level, self._spectrum = level, spectrum
        self._new_scorer = partial(Scorer, level, room)
        self._idle: list[Scorer] = []
        self._sharp = self._score(shapes.POINT)

    def rank(self, free: list[Array], formulas: list[Model]) -> list[Candidate]:
        """The best comes first."""
        entries = [*((psf, None) for psf in free), *((model.psf(), model) for model in formulas)]
        judged = side_by_side(lambda entry: self._judged(*entry), entries, self.level)
        return sorted(judged, key=lambda candidate: -candidate.gain)

    def _judged(self, psf: Array, model: Model | None) -> Candidate:
        agreement = self._spectrum.agreement(psf)
        gain = self._sharp - self._score(psf) + constants.AGREEMENT_WEIGHT * agreement
        return Candidate(
            psf, gain - (0 if model else complexity(self.level, psf)), agreement, model
        )

    def _score(self, psf: Array) -> float:
        try:
            scorer = self._idle.pop()
        except IndexError:
            scorer = self._new_scorer()
        score = scorer(psf)
        self._idle.append(scorer)
        return score


def side_by_side(
    work: Callable[[Item], Outcome], items: Sequence[Item], level: Level
) -> list[Outcome]:
    """Do the work on each item, in threads if the level is large enough to repay them."""
    threads = min(len(items), threads_for(4 * level.values.size * len(items)))
    if threads <= 1:
        return [work(item) for item in items]
    # The filters inside use core's threads, which would wait for themselves if they ran these too.
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
