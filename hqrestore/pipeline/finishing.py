"""After the solve: the finishing network, and the one sentence that says what it left as it was."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core import finisher
from hqrestore.core.curve import Curve
from hqrestore.core.finisher import CELL, MULTIPLE, REACH
from hqrestore.core.kernels.threads import for_each, threads_for
from hqrestore.files.layout import Layout
from hqrestore.files.windows import Window, blocks, within
from hqrestore.forward.blur import Blur
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.tiles.memory import PROGRAM_BYTES
from hqrestore.text import Detail, Finding

_SIDES = 128, 768  # Of a window without its overlap. Large ones waste less, and take more memory.
_BYTES = 520  # For each pixel of a window.
_SAME = 1e-6  # Of white. The solve hands on a filled margin to this precision.
# A PSF may fit a pattern by chance over so many times its own square. The input is written if no
# more has gained than that, which is held between these shares of the picture.
_BY_CHANCE, _LEAST_SHARES = 40, (0.05, 0.3)
_WORTH_SAYING = 0.05
_WORTH_A_WARNING = 0.33


@dataclass(frozen=True)
class Verdict:
    """What the network predicts. The maps have a value for each cell of the first plane."""

    gains: Array  # In dB over the photo, for the picture that is written.
    left: float  # The share of the picture that gains nothing. Blank areas do not count.
    blurred: float  # The share that gains nothing, though it looks blurred.
    is_applied: bool  # Whether the network made the result, or only judged the deconvolution.
    is_unchanged: bool  # Whether the input is written in its place.


def finish(job: Job, solved: Any, monitor: Monitor) -> tuple[Any, Verdict | None]:
    """The finished result, if blur.finish asks for it. Under an estimated PSF the network judges
    the deconvolution even if it is not to change it."""
    is_applied, psfs = job.settings.blur.finish is True, job.findings.psfs
    if not psfs.each or not (is_applied or psfs.source == "estimate"):
        return solved, None
    monitor.phase("finishing")
    like = job.acquisition.result
    layout = Layout(like.axes, like.shape)  # The network sees the colours together.
    result = job.zeros(like.shape, solved.dtype) if is_applied else solved
    maps = np.zeros((4, len(layout.planes), *(-(-n // CELL) for n in layout.spatial_shape)), "f4")
    for number in range(len(layout.planes)):
        for core, found in _in_windows(job, layout, number, solved):
            maps[:, number][:, *_cells(core)] = found[1:]
            if is_applied:
                layout.write(result, number, core, found.picture)
    gains, solved_gains, blur, detail = maps
    gains = gains if is_applied else solved_gains
    weights, is_left = finisher.weights_of(detail), gains < finisher.LEAST_GAIN
    left, blurred = (
        float(np.average(each, weights=weights))
        for each in (is_left, is_left & finisher.looks_blurred(blur, detail))
    )
    width, area = max(psfs.each[0].shape), np.prod(layout.spatial_shape)
    needed = np.clip(_BY_CHANCE * width**2 / area, *_LEAST_SHARES)
    verdict = Verdict(gains[0], left, blurred, is_applied, is_applied and bool(1 - left < needed))
    if verdict.is_unchanged and not job.findings.has_gaps:
        for block in blocks(like.shape):
            result[block] = job.acquisition.data.pixels[block]
    return result, verdict


def tell(verdict: Verdict, monitor: Monitor) -> list[str]:
    """Say what share of the picture has not gained. If that calls for a warning, it is returned."""
    share, is_doubtful = f"{verdict.left:.0%}", verdict.blurred > _WORTH_A_WARNING
    if not verdict.is_applied:
        text = (
            f"the estimated blur probably does not hold in {share} of the picture, so look for "
            "rings there: give the PSF if you know it, or try --subject or blur.finish = true"
        )
        return [text] * (verdict.left > _WORTH_A_WARNING)
    text = f"left {share} of the picture as it was, where deblurring gains nothing"
    if verdict.is_unchanged:
        text = "deblurring gains nearly nothing here, so the picture is written unchanged"
    if is_doubtful:
        return [f"{text}: try --subject X,Y,W,H around what matters, or another --psf"]
    monitor.notice((Finding if verdict.left > _WORTH_SAYING else Detail)(text))
    return []


def _in_windows(
    job: Job, layout: Layout, number: int, solved: Any
) -> Iterator[tuple[Window, finisher.Finished]]:
    """The network's answer for each window of a plane, in file units. Only this thread reads."""
    model = job.acquisition.models[number * len(job.acquisition.models) // len(layout.planes)]
    assert isinstance(model, Blur)
    black, white = _ends(job)
    curve = model.curve and Curve(model.curve.gamma, model.curve.lift)
    # The network knows pictures that are coded for a screen.
    is_light = job.acquisition.data.metadata.is_raw or job.findings.stated_curve == "linear"
    coding = Curve() if is_light and curve is None else None

    def read(window: Window) -> Array:
        photo, x = (layout.read(a, number, window) for a in (job.acquisition.data.pixels, solved))
        known = np.isfinite(photo)
        if job.mask is not None:
            known &= layout.read(job.mask, number, window)
        if job.nodata is not None:
            known &= photo != job.nodata
        return np.array([np.where(known, photo, x), x], solved.dtype)

    def work(task: tuple[Window, Window, Array]) -> tuple[Window, finisher.Finished]:
        window, core, values = task
        photo, x = (values - black) / (white - black)
        seen = [coding.encode(each) for each in (photo, x)] if coding else [photo, x]
        found = finisher.finished(seen[0], seen[1], model.psfs_in(window), coding or curve)
        step = found.picture - seen[0]
        step = coding.decode(found.picture) - coding.decode(seen[0]) if coding else step
        step *= (np.abs(x - photo) > _SAME).any(axis=0) | (photo >= 1).any(axis=0)
        inner = within(core, window)
        picture = _bounded(job, (values[0] + (white - black) * step)[:, *inner])
        return core, finisher.Finished(picture, *(each[_cells(inner)] for each in found[1:]))

    threads = threads_for(int(np.prod(layout.spatial_shape)))
    places = _windows(job, layout, max(model.reach) // 2, threads)
    for first in range(0, len(places), threads):
        tasks = [(window, core, read(window)) for window, core in places[first : first + threads]]
        yield from for_each(work, tasks, 100 * sum(task[2].size for task in tasks))


def _windows(job: Job, layout: Layout, half: int, threads: int) -> list[tuple[Window, Window]]:
    """Overlapping windows, each with the core that it answers for."""
    reach = MULTIPLE * -(-(REACH + half) // MULTIPLE)
    side = _SIDES[1]
    if job.config.batch.memory is not None:
        room = max(job.config.batch.memory - PROGRAM_BYTES, 0) / (_BYTES * threads)
        side = int(np.clip(room**0.5 - 2 * reach, *_SIDES))

    def spans(n: int) -> list[tuple[slice, slice]]:
        step = MULTIPLE * -(-n // (MULTIPLE * -(-n // side)))
        return [
            (slice(max(at - reach, 0), min(at + step + reach, n)), slice(at, min(at + step, n)))
            for at in range(0, n, step)
        ]

    rows, columns = map(spans, layout.spatial_shape)
    return [((a[0], b[0]), (a[1], b[1])) for a, b in product(rows, columns)]


def _cells(window: Window) -> Window:
    return tuple(slice(part.start // CELL, -(-part.stop // CELL)) for part in window)


def _ends(job: Job) -> tuple[float, float]:
    """Black and white in file units. A measurement has neither, so its own range serves."""
    image, curve = job.acquisition.data, job.acquisition.models[0].curve
    if curve is not None:
        return 0.0, curve.white * job.scale
    if image.dtype.kind in "ui" and not job.findings.is_measurement:
        return 0.0, image.full_scale
    values = image.sample if job.nodata is None else image.sample[image.sample != job.nodata]
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    # Deblurring deepens the dark parts, and raises the bright ones.
    return (low - 0.1 * (high - low), high + 0.3 * (high - low)) if high > low else (low, low + 1)


def _bounded(job: Job, values: Array) -> Array:
    lower, upper = job.settings.bounds.lower, job.settings.bounds.upper
    return values if lower is upper is None else np.clip(values, lower, upper)
