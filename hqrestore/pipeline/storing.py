"""The type of the result's values, and how they are rounded to it without losing light."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files import Image, check_output
from hqrestore.files.depth import Depth, convert
from hqrestore.files.windows import Lazy, Sliced, Window, blocks
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor

_SAMPLES = 200_000
# In steps of the output's integers. Rounding adds an error of 0.3, which matters if the dim half
# spans few steps, and the noise that was removed there was only a few steps too.
_FAINT_SPAN, _REMOVED = 10, (0.1, 3.0)
_BIAS = 0.01  # The share of a half's light that plain rounding may move.
# Along each axis. Multiples of these fill 0..1 evenly, so any small area rounds without bias.
_IRRATIONALS = 0.7548776662, 0.5698402910, 0.6180339887, 0.4142135624, 0.7320508076, 0.2360679775


class Storage(NamedTuple):
    values: Sliced  # In file units.
    template: Image
    dtype: str  # As output.dtype.
    shifts: Array = np.zeros(2)  # What rounding and clipping add to a dim and to a bright value.


def stored(job: Job, path: Path, image: Any, monitor: Monitor) -> Storage:
    template, dtype = job.written, job.config.output.dtype
    if not job.acquisition.has_white:  # An integer file then takes the brightest pixel for white.
        white = float(np.abs(image).max()) or 1.0
        return Storage(image, replace(template, full_scale=white), dtype)
    depth, counts = check_output(path, template, dtype)[1], job.settings.noise.kind == "poisson"
    is_shown = job.findings.is_photograph and not counts  # Then it is meant to be clipped.
    if (
        depth.top is None
        or image.dtype.kind == "c"
        or (is_shown and not job.recipe.may_widen_output)
    ):
        return Storage(image, template, dtype)

    sample = _sample(image)
    median = float(np.median(sample))
    is_faint = (counts or job.findings.is_measurement) and _is_faint(job, sample, median, depth)
    shifts, outgrows = _shifts(image, median, depth)
    reason = None
    if job.recipe.may_widen_output and outgrows:
        reason = "the result outgrew the input's range"
    elif is_faint and job.settings.tunes_beta and "dtype" not in job.config.output.model_fields_set:
        reason = "whole numbers would lose most of what was gained"
    if reason and _holds_floats(path, template):
        monitor.notice(f"{reason}, so it is written as float32")
        return Storage(image, template, "float32")
    black = max(min(each.noise.darkest for each in job.findings.planes) * job.scale, 0)
    lights = np.array([sample[sample <= median].mean(), sample[sample >= median].mean()]) - black
    if is_faint and (np.abs(shifts) > _BIAS * np.abs(lights)).any():
        monitor.notice("the faint result is dithered to keep its light: a float32 TIFF is smoother")
        dithered = Lazy(image.shape, image.dtype, lambda at: _dithered(image[at], at, depth.gain))
        return Storage(dithered, template, dtype, _shifts(image, median, depth, dithered)[0])
    return Storage(image, template, dtype, 0 * shifts if is_shown else shifts)


def _sample(values: Sliced) -> Array:
    step = int(np.prod(values.shape)) // _SAMPLES | 1
    parts = [values[window].ravel()[::step] for window in blocks(values.shape)]
    return np.asarray(np.nan_to_num(np.concatenate(parts)))


def _is_faint(job: Job, sample: Array, median: float, depth: Depth) -> bool:
    if job.surround or job.acquisition.data.shape != job.written.shape:
        return False
    removed = (_sample(job.acquisition.data.pixels) - sample)[sample <= median]
    span = median - np.quantile(sample, 0.01)
    size = float(np.sqrt(np.mean(np.square(removed, dtype=float))))
    return bool(span * depth.gain < _FAINT_SPAN and _REMOVED[0] < size * depth.gain < _REMOVED[1])


def _shifts(
    image: Sliced, median: float, depth: Depth, written: Sliced | None = None
) -> tuple[Array, bool]:
    """As `Storage.shifts`, and whether a value is too high for the depth."""
    sums, counts, outgrows = np.zeros(2), np.zeros(2), False
    for window in blocks(image.shape):
        values = image[window]
        rounded, clipped = convert(values if written is None else written[window], depth)
        changes, is_bright = np.nan_to_num(rounded / depth.gain - values), values > median
        sums += np.bincount(is_bright.ravel(), changes.ravel(), 2)
        counts += np.bincount(is_bright.ravel(), minlength=2)
        outgrows |= bool((clipped & (values > 0)).any())
    return sums / np.maximum(counts, 1), outgrows


def _dithered(values: Array, window: Window, gain: float) -> Array:
    """Rounded up as often as their fractions say. The pattern depends only on the place."""
    places = np.ix_(*(np.arange(part.start, part.stop) for part in window))
    phases = sum(step * at for step, at in zip(_IRRATIONALS, places[::-1], strict=False))
    return np.asarray(np.floor(values * gain + (phases + 0.5) % 1) / gain, values.dtype)


def _holds_floats(path: Path, template: Image) -> bool:
    with suppress(InputError):
        return bool(check_output(path, template, "float32"))
    return False
