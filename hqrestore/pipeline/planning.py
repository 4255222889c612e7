"""Steps 2 and 3: inspect an open input, and decide on its recipe.

They are taken twice. What the file as a whole shows gives an outline of the recipe, which settles
the memory and the tiles. Each plane is then inspected within that memory, and the recipe completed.
"""

from collections.abc import Iterable
from dataclasses import fields, replace
from functools import partial

import numpy as np

from hqrestore import noise
from hqrestore.arrays import Array
from hqrestore.config.tables import of_plane
from hqrestore.files.windows import Window
from hqrestore.inspect import mosaic
from hqrestore.inspect.file import inspect_file
from hqrestore.inspect.findings import Findings
from hqrestore.inspect.plane import inspect_plane
from hqrestore.pipeline.degrading import with_noise_levels
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.opening import Opened, check_values
from hqrestore.pipeline.sample import is_seen_whole, sample_of
from hqrestore.pipeline.tiles.memory import Sizing, size_up
from hqrestore.problem import Problem
from hqrestore.recipe import decide
from hqrestore.recipe.series import with_one_noise


def look_at_file(opened: Opened, monitor: Monitor) -> Findings:
    def read(window: Window) -> Array:
        planes = (opened.read_data(n, window) for n in range(len(opened.acquisition.models)))
        unit = opened.acquisition.scale / opened.acquisition.result.full_scale  # Mostly 1.
        return np.concatenate(
            [np.where(known, v / unit, np.nan) for v, known in planes], dtype="f4"
        )

    check_values(opened, monitor.notice)
    config, acquisition = opened.config, opened.acquisition
    has_nans = not config.input.degrade and acquisition.data.non_finite > 0
    has_gaps = "mask" in opened.images or has_nans
    return inspect_file(config, acquisition, read, monitor, given=opened.psfs, has_gaps=has_gaps)


def outlined(opened: Opened, findings: Findings) -> Job:
    """The job with its models and tiles. One that cannot be solved is refused."""
    recipe = decide(
        opened.config, findings, opened.acquisition, opened.shared, opened.half_quadratic
    )
    settings, acquisition, sizing = recipe.settings, recipe.acquisition, Sizing(0, 0, 0)
    if opened.may_tile:
        colours = len(mosaic.PHASES) if recipe.splits_mosaic and findings.psfs.each else 1
        sizing = size_up(settings, acquisition, opened.images, colours)
    count, model = len(acquisition.models), noise.BY_NAME[settings.noise.kind]
    image = acquisition.result if settings.input.degrade else acquisition.data
    setting = partial(of_plane, settings.noise, "noise", planes=count)
    noises = (model.from_config(settings, partial(setting, number=n), image) for n in range(count))
    given = {field.name: getattr(opened, field.name) for field in fields(Opened)}
    given["acquisition"] = acquisition
    return Job(**given, findings=findings, recipe=recipe, sizing=sizing, noises=tuple(noises))


def completed(job: Job, monitor: Monitor) -> Job:
    """With simulated data if the input is clean, and with each plane's findings and recipe."""
    monitor.phase("inspecting")
    job, planes, marks = with_noise_levels(job, monitor.notice), [], {}
    for number in range(len(job.noises)):
        sample = sample_of(job, number)
        pieces = partial(_pieces, job, number, sample)
        found, marked = inspect_plane(
            sample, pieces, job.settings, job.scale, job.findings, job.recipe.splits_mosaic
        )
        planes.append(found)
        # Keeping the marks saves time, but those of many tiled planes would fill the memory.
        if is_seen_whole(job) and (job.sizing.tiling is None or len(job.noises) == 1):
            marks[number] = marked
    if job.settings.input.time == "together":
        planes = with_one_noise(planes, job.acquisition)
    findings = replace(job.findings, planes=tuple(planes))
    recipe = decide(job.config, findings, job.acquisition, job.shared, job.half_quadratic)
    return replace(job, findings=findings, recipe=recipe, marks=marks)


def _pieces(job: Job, number: int, sample: Problem) -> Iterable[Problem]:
    return [sample] if is_seen_whole(job) else (job.problem(number, t.core) for t in job.tiles)
