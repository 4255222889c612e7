"""Run each input whole or in tiles, and go on past those that fail."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hqrestore import pipeline
from hqrestore.batch import memory, resume, sharing, tiled
from hqrestore.batch.inputs import is_batch
from hqrestore.batch.memory import Sizing, in_units
from hqrestore.batch.workers import Workers
from hqrestore.config import Config
from hqrestore.errors import InputError, RunError
from hqrestore.files import read_header
from hqrestore.files.formats import BY_SUFFIX, PIECEWISE
from hqrestore.pipeline import Monitor, Result
from hqrestore.pipeline.monitor import Labelled
from hqrestore.pipeline.outputs import Outputs

_FILES_AHEAD = 64  # A waiting file costs nothing, and a slow one must not leave workers idle.
_NOTABLE_WORK = 3


@dataclass(frozen=True)
class Outcome:
    """Of one input: its summary, or else why it failed."""

    source: Path
    summary: dict[str, Any] | None = None
    error: InputError | RunError | None = None
    skipped: bool = False


@dataclass(frozen=True)
class _Job:
    given: Config  # As the user wrote it.
    config: Config  # With what the batch shares.
    source: Path

    def monitor(self, monitor: Monitor) -> Monitor:
        return Labelled(monitor, self.source.name) if is_batch(self.given) else monitor


def run_one(config: Config, source: Path, monitor: Monitor) -> Result:
    """Restore one file in this process."""
    shared = sharing.shared_config(config, [source], monitor) if config.batch.share_beta else config
    return _restore(
        _Job(config, shared, source), memory.size_up(shared, source), Workers(), monitor
    )


def run_batch(
    config: Config, sources: list[Path], workers: Workers, monitor: Monitor, skip_finished: bool
) -> Iterator[Outcome]:
    """First the files that are skipped, then those that fit in memory, a worker to each, then
    those in tiles, each over all workers. It ends early if the monitor asks."""
    finished = _finished(config, sources) if skip_finished else {}
    shared = config
    if config.batch.share_beta and finished:
        shared = sharing.with_choices(config, next(iter(finished.values()))["config"])
    elif config.batch.share_beta:
        shared = sharing.shared_config(config, sources, monitor)
    yield from (Outcome(source, summary, skipped=True) for source, summary in finished.items())

    jobs, too_large = [_Job(config, shared, s) for s in sources if s not in finished], []
    monitor.phase("solving")  # So that Ctrl-C lets other processes save what they have.
    runners = workers.for_one_item() if len(jobs) == 1 else workers
    for index, answer in runners.map(_run_if_it_fits, jobs, monitor, _FILES_AHEAD):
        if isinstance(answer, Sizing):
            too_large.append((jobs[index], answer))
        elif isinstance(answer, RunError):
            yield Outcome(jobs[index].source, error=answer)
        else:
            yield answer
    for job, sizing in too_large:
        if not monitor.stop_requested:
            yield _attempt(job, sizing, workers, monitor)


def dry_run(
    config: Config, sources: list[Path], monitor: Monitor, skip_finished: bool
) -> Iterator[Outcome]:
    """Make every check of a run. Each summary says what would be done, in how much memory."""
    finished = _finished(config, sources) if skip_finished else {}
    for source in sources:
        if source in finished:
            yield Outcome(source, finished[source], skipped=True)
            continue
        own = _Job(config, config, source).monitor(monitor)
        try:
            sizing = memory.size_up(config, source)
            if sizing.tiling is None:
                summary = pipeline.dry_run(config, source, own)
            else:
                _warn_of_excess(config, source, sizing, own)
                summary = tiled.dry_run_tiled(config, source, sizing, own)
        except InputError as error:
            yield Outcome(source, error=error)
        else:
            sizes = {"memory_bytes": sizing.needed, "budget_bytes": sizing.budget}
            yield Outcome(source, summary | sizes | {"whole_bytes": sizing.whole} | sizing.facts)


def _finished(config: Config, sources: list[Path]) -> dict[Path, dict[str, Any]]:
    found = {s: summary for s in sources if (summary := resume.finished_summary(config, s))}
    if config.batch.share_beta and found:  # Runs over different sets of files chose differently.
        priors = next(iter(found.values()))["config"]["prior"]
        return {s: summary for s, summary in found.items() if summary["config"]["prior"] == priors}
    return found


def _run_if_it_fits(job: _Job, monitor: Monitor) -> Outcome | Sizing:
    monitor.phase("reading")
    try:
        sizing = memory.size_up(job.config, job.source)
    except InputError as error:
        return Outcome(job.source, error=error)
    return sizing if sizing.tiling else _attempt(job, sizing, Workers(), monitor)


def _attempt(job: _Job, sizing: Sizing, workers: Workers, monitor: Monitor) -> Outcome:
    try:
        return Outcome(job.source, _restore(job, sizing, workers, job.monitor(monitor)).summary)
    except (InputError, RunError) as error:
        return Outcome(job.source, error=type(error)(str(error)))  # Its frames hold the arrays.
    except MemoryError:
        mend = "lower batch.memory to solve in smaller tiles"
        return Outcome(job.source, error=RunError(f"out of memory: {mend}"))


def _restore(job: _Job, sizing: Sizing, workers: Workers, monitor: Monitor) -> Result:
    facts = {"fingerprint": resume.fingerprint(job.given, job.source)}
    if sizing.tiling is None:
        return pipeline.run_file(job.config, job.source, monitor, facts)
    monitor.notice(
        f"solving in {sizing.facts['tiles']} tiles, since the whole would take "
        f"{in_units(sizing.whole)} and the budget is {in_units(sizing.budget)}"
    )
    _warn_of_excess(job.config, job.source, sizing, monitor)
    return tiled.run_tiled(job.config, job.source, sizing, workers, monitor, facts)


def _warn_of_excess(config: Config, source: Path, sizing: Sizing, monitor: Monitor) -> None:
    if sizing.tiling and (work := sizing.tiling.work) > _NOTABLE_WORK:
        monitor.notice(f"overlaps make {work:.0f} times the work: a larger batch.memory is faster")
    if sizing.cramped:
        monitor.notice(
            "the tiles overlap less than this PSF calls for, so the result may differ a little "
            "from one without tiles: a larger batch.memory would mend that"
        )
    if sizing.needed > sizing.budget:
        monitor.notice(
            f"about {in_units(sizing.needed)} will be used: the program itself takes "
            f"{in_units(memory.PROGRAM_BYTES)}, and a picture or chunk is decoded whole"
        )
    suffix = Outputs.of(config, source).result.suffix.lower()
    header = read_header(source, config.input.axes)
    encoding = memory.PROGRAM_BYTES + 4 * math.prod(header.shape) * min(header.dtype.itemsize, 2)
    if BY_SUFFIX.get(suffix) not in PIECEWISE and encoding > max(sizing.budget, sizing.needed):
        monitor.notice(
            f"{suffix} is encoded whole, in about {in_units(encoding)}; .tif, .npy and .zarr are "
            "written piece by piece"
        )
