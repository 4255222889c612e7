"""Carrying a PSF from the coarsest level to the finest that shows more of it."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

from hqrestore.arrays import Array
from hqrestore.core.kernels.threads import for_each
from hqrestore.core.network import Weights
from hqrestore.inspect.psf.blind import fitting, shapes, step
from hqrestore.inspect.psf.blind.judge import Candidate, Judge, best_of
from hqrestore.inspect.psf.blind.level import Level
from hqrestore.inspect.psf.blind.pyramid import SMALLEST_SIDE, Pyramid

_SMALL_LEVEL = 260**2  # Up to this area, several starts cost less than one at the finest level.
_TINY_LEVEL = 180**2
_SAME = 0.9  # The likeness above which two PSFs are one candidate.
_TRUST = 0.03  # At a large level, other candidates must beat the step's PSF by this much merit.
_MIRROR_LEAD = 0.003  # The merit by which a PSF's mirror image must beat it.
_FAINT = 0.05  # Of a PSF's bright part. The step leaves a haze below this.
# The search stops once the PSF is too wide or covers too many pixels, since noise hides its finer
# detail. A lower width applies if noise makes up more than the last share of the level's energy.
_WIDEST, _LARGEST, _NOISY_WIDTH, _NOISY_SHARE = 56, 250, 24, 0.25


@cache
def _weights() -> Weights:
    return Weights(__package__, "step.npz")


def one_step(level: Level, psf: Array) -> step.Step:
    psf, picture = shapes.centred(psf), level.from_black_to_white(level.values)
    side = max(min(3 * shapes.width(psf) // 2 + 8, level.room + 4), 19, *psf.shape) | 1
    view = step.view_of(picture[None], shapes.squared(psf, side)[None], level.known)
    return step.advance(_weights(), view)


def stepped(level: Level, psf: Array, steps: int) -> Array:
    for _ in range(steps):
        psf = shapes.windowed(shapes.pruned(one_step(level, psf).psf[0], _FAINT), 0, level.room)
    return psf


def _judged(judge: Judge, ways: Sequence[Callable[[], Array]]) -> list[Candidate]:
    """The PSFs that these ways give, worked out side by side."""
    work = 100 * judge.level.values.size * len(ways)  # Each costs about so many passes.
    return for_each(lambda way: judge(way()), ways, work)


def search(pyramid: Pyramid, progress: Callable[[float], None]) -> list[Candidate]:
    """The best of each level, from the coarsest.

    A coarse level has few ripples, so its best may be a pattern of the scene. The step is therefore
    also left to go its own way, and that PSF competes again at every level.
    """
    coarsest = max(1, min(min(pyramid.shape) / SMALLEST_SIDE, pyramid.widest / 7))
    count, start, own = int(2 * math.log2(coarsest)) + 1, shapes.POINT, shapes.POINT
    leaders: list[Candidate] = []
    for done in range(count):
        level = pyramid.level(2 ** ((count - 1 - done) / 2))
        if leaders and not _shows_more(level, leaders[-1].psf):
            break
        best, unguided = _explored(Judge(level), start, own)
        leaders.append(best)
        start, own = (shapes.enlarged(each.psf, math.sqrt(2)) for each in (best, unguided))
        progress((done + 1) / count)
    return leaders


def _explored(judge: Judge, start: Array, own: Array) -> tuple[Candidate, Candidate]:
    """The best PSF, and the step's own. The step finds the shape, and a cartoon thins it."""
    level = judge.level
    start, own = (shapes.windowed(psf, 0, level.room) for psf in (start, own))
    starts = [own] if shapes.likeness(start, own) < _SAME else []
    # A PSF and its mirror image have the same power spectrum, and are easily confused.
    if level.values.size > _SMALL_LEVEL:
        kept, mirrored = _judged(judge, [start.copy, start[::-1, ::-1].copy])
        kept = mirrored if mirrored.merit > kept.merit + _MIRROR_LEAD else kept
        by_cartoon = partial(fitting.refined, level, kept.psf, fitting.ROUGH)
        by_step = [partial(stepped, level, psf, 2) for psf in (*starts, kept.psf)]
        found = [*_judged(judge, [*by_step, by_cartoon]), kept]
        trusted = found[: len(by_step)]
    else:
        starts += [start, start[::-1, ::-1], shapes.POINT] if start.size > 1 else [start]
        found, trusted = _judged(judge, [partial(stepped, level, psf, 3) for psf in starts]), []
        # A stuck PSF often mixes the true one with its mirror image, so each half is tried alone.
        for _ in range(2 if level.values.size < _TINY_LEVEL else 0):
            leader = best_of(found)
            again = [leader.psf, *shapes.halves(leader.psf)]
            found += _judged(judge, [partial(stepped, level, psf, 4) for psf in again])
            if shapes.likeness(best_of(found).psf, leader.psf) > 0.98:
                break
        best = sorted(found, key=lambda candidate: -candidate.merit)[:2]
        found += _judged(
            judge, [partial(fitting.refined, level, c.psf, fitting.ROUGH) for c in best]
        )
    formulas = judge.spectrum.formulas if level.is_finished else judge.spectrum.likeliest
    for model in formulas(level.room):
        if judge.agreement(model.psf()) > max(c.agreement for c in found):
            found.append(judge(model.psf(), model))
    return max(found, key=lambda c: c.merit + _TRUST * any(c is t for t in trusted)), found[0]


def _shows_more(finer: Level, psf: Array) -> bool:
    widest = _NOISY_WIDTH if finer.noise_share > _NOISY_SHARE else _WIDEST
    return bool(shapes.width(psf) <= widest and 1 / (psf**2).sum() <= _LARGEST)
