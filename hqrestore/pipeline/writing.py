"""Step 6: write the result, and the files beside it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hqrestore.config import to_mapping
from hqrestore.config.blur import PHOTON_COUNTERS
from hqrestore.core.solvers import StopReason
from hqrestore.errors import InputError
from hqrestore.files import Image, check_output, check_writable, write_csv, write_image, write_json
from hqrestore.files.atomic import write_bytes
from hqrestore.files.formats.tiff.imagej import with_display_ranges
from hqrestore.files.layout import Layout
from hqrestore.files.metadata import Metadata
from hqrestore.pipeline.finishing import Verdict
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.monitor import Monitor
from hqrestore.pipeline.opening import Opened
from hqrestore.pipeline.outputs import Outputs, files_read
from hqrestore.pipeline.storing import Storage
from hqrestore.pipeline.summary import log_table, repeating_settings
from hqrestore.pipeline.tasks import Part
from hqrestore.text import Detail
from hqrestore.version import __version__

_FEW = 0.001  # Clipping less than this share of the values is ordinary.


class Restored(NamedTuple):
    whole: Storage  # What is written.
    part: Any  # What was solved: the same, or only blur.subject.
    parts: list[Part]
    verdict: Verdict | None


def check_outputs(opened: Opened) -> None:
    """Refuse outputs that could not be written, or that would replace an input."""
    if (outputs := opened.outputs) is None:
        return
    config, files = opened.config, outputs.files(opened.config)
    check_output(outputs.result, opened.written, config.output.dtype)
    files += [_degraded(opened, outputs)[0]] * config.input.degrade
    files += [outputs.psf] * (config.blur.psf in (*PHOTON_COUNTERS, "estimate", "auto"))
    check_writable(files, files_read(config, config.input.paths[0]))


def write_outputs(
    job: Job,
    outputs: Outputs,
    restored: Restored,
    summary: dict[str, Any],
    monitor: Monitor,
) -> dict[str, Any]:
    """Returns the summary as it was written."""
    config, source, parts, clipped = job.config, job.config.input.paths[0], restored.parts, 0
    image, template, dtype, _ = restored.whole
    finished = summary["stop_reason"] != StopReason.INTERRUPTED
    if not finished:
        outputs = outputs.partial(files_read(config, source))
    elif config.input.degrade:
        path, depth = _degraded(job, outputs)
        write_image(path, job.acquisition.preview()[1].pixels, depth, config.output.dtype)
    template = replace(template, metadata=_metadata(job, outputs.result, restored.whole))
    if summary["unchanged"] and _may_copy(job, outputs.result):
        write_bytes(outputs.result, source.read_bytes())
    elif clipped := write_image(outputs.result, image, template, dtype):
        text = f"{clipped} pixels were clipped to the output's range"
        if job.findings.is_photograph or clipped < _FEW * math.prod(image.shape):
            monitor.notice(Detail(text))
        else:
            monitor.notice(f"{text}; a float32 TIFF or .npy would keep them")
    if psf := psf_image(job):
        write_image(outputs.psf, psf.pixels, psf)
    settings = repeating_settings(job, parts, outputs.psf).with_values({"output.dtype": dtype})
    summary = summary | {"input": str(source), "output": str(outputs.result)}
    summary |= {"clipped_pixels": clipped, "config": to_mapping(settings)}
    write_csv(outputs.log, *log_table(parts))
    if config.output.report and finished:
        from hqrestore.pipeline.reporting import write_report  # matplotlib is slow to import.

        gains = restored.verdict.gains if restored.verdict else None
        write_report(outputs.report, job, restored.part, parts, summary, monitor, gains)
    write_json(outputs.summary, summary)  # It comes last, and so shows that the others are whole.
    return summary


def psf_image(job: Job) -> Image | None:
    """The PSFs that the run worked out, with the input's pixel size for another run to check."""
    if not (psfs := job.findings.psfs.computed):
        return None
    if job.findings.psfs.grids:  # Viewers then show a slider for rows and columns.
        grid, axes = (np.stack(psfs, axis=2), "TZCYX") if len(psfs) > 1 else (psfs[0], "TZYX")
        return Image(grid.astype(np.float32), axes, metadata=Metadata(tiff_flavour="imagej"))
    like = job.acquisition.result
    spatial = Layout(like.axes, like.shape).spatial[-psfs[0].ndim :]
    # An estimate suits other pictures from the same camera, whatever print size they state.
    steps = {} if job.findings.psfs.source == "estimate" else like.spacing_um
    return Image(
        np.array(psfs if len(psfs) > 1 else psfs[0], np.float32),
        "C" * (len(psfs) > 1) + spatial,
        spacing={axis: step for axis, step in steps.items() if axis in spatial},
        metadata=Metadata(unit="µm" if steps else "", tiff_flavour="imagej"),
    )


def _metadata(job: Job, path: Path, storage: Storage) -> Metadata:
    """The input's, with a line of history, and with ImageJ's display ranges fitted again."""
    verb = "deblurred" if job.findings.psfs.each else "restored"
    history = f"{verb} by hqrestore {__version__}, {job.settings.priors[0].operator} prior"
    given = storage.template.metadata
    if given.tiff_flavour == "imagej":
        depth = check_output(path, storage.template, storage.dtype)[1]
        # Denoising leaves the levels where they were, so the user's own contrast still fits.
        if job.findings.psfs.each or depth.dtype != storage.template.dtype:
            result = storage.template.updated(pixels=storage.values)
            given = with_display_ranges(result, depth.gain, depth.dtype)
    return replace(given, history=history)


def _may_copy(job: Job, output: Path) -> bool:
    """Whether the input's own bytes can serve as an unchanged result. Compressing a photo again
    would change it."""
    config, source = job.config, job.config.input.paths[0]
    is_same = config.input.crop is None and config.output.dtype == "same" and source.is_file()
    return (
        is_same and job.findings.is_for_screens and source.suffix.lower() == output.suffix.lower()
    )


def _degraded(opened: Opened, outputs: Outputs) -> tuple[Path, Image]:
    """The path for simulated data, and the image whose bit depth they take."""
    data, result = opened.acquisition.data, opened.acquisition.result
    if data.shape == result.shape or data.dtype.kind == "c":  # k-space is shown zero-filled.
        return outputs.degraded, result
    try:
        check_output(outputs.degraded, data)
    except InputError:  # A matrix has made a signal of an image.
        return outputs.degraded.with_suffix(".npy"), data
    return outputs.degraded, data
