"""Run each input of a batch, and go on past those that fail."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hqrestore.batch import resume, sharing
from hqrestore.batch.inputs import Input, is_batch
from hqrestore.config import Config, config_from_mapping
from hqrestore.errors import InputError, RunError
from hqrestore.pipeline import Monitor, Result, run
from hqrestore.pipeline.monitor import Labelled
from hqrestore.pipeline.opening import open_job
from hqrestore.pipeline.workers import Workers

_FILES_AHEAD = 64  # A waiting file costs nothing, and a slow one must not leave workers idle.


@dataclass(frozen=True)
class Outcome:
    """Of one input: its summary, or else why it failed."""

    input: Input
    summary: dict[str, Any] | None = None
    error: InputError | RunError | None = None
    skipped: bool = False

    @property
    def source(self) -> Path:
        return self.input.path

    @property
    def label(self) -> str:
        return str(self.input)


def run_one(config: Config, source: Input, monitor: Monitor) -> Result:
    """Restore one file in this process."""
    shared = sharing.shared_config(config, [source], monitor) if config.batch.share_beta else config
    with open_job(source.own(shared), source.path, monitor.notice) as job:
        return run.run_job(
            job, Workers(), monitor, fingerprint=resume.fingerprint(source.own(config), source.path)
        )


def run_batch(
    config: Config, sources: list[Input], workers: Workers, monitor: Monitor, skip_finished: bool
) -> Iterator[Outcome]:
    """First the files that are skipped, then those that fit in memory, a worker to each, then
    those in tiles, each over all workers. It ends early if the monitor asks."""
    finished, shared = _finished(config, sources) if skip_finished else {}, config
    if config.batch.share_beta and finished:
        earlier = config_from_mapping(next(iter(finished.values()))["config"], Path())
        shared = sharing.like(config, earlier)
    elif config.batch.share_beta:
        shared = sharing.shared_config(config, sources, monitor)
    yield from (Outcome(source, summary, skipped=True) for source, summary in finished.items())

    waiting, too_large = [source for source in sources if source not in finished], []
    monitor.phase("solving")  # So that Ctrl-C lets other processes save what they have.
    runners = workers.for_one_item() if len(waiting) == 1 else workers
    attempt = partial(_attempt, config, shared)
    for index, answer in runners.map(partial(attempt, None), waiting, monitor, _FILES_AHEAD):
        if answer is None:
            too_large.append(waiting[index])
        else:
            yield Outcome(waiting[index], error=answer) if isinstance(answer, RunError) else answer
    for source in too_large:
        if not monitor.stop_requested and (outcome := attempt(workers, source, monitor)):
            yield outcome


def dry_run(
    config: Config, sources: list[Input], monitor: Monitor, skip_finished: bool
) -> Iterator[Outcome]:
    """Make every check of a run. Each summary says what would be done, in how much memory."""
    finished = _finished(config, sources) if skip_finished else {}
    for source in sources:
        if source in finished:
            yield Outcome(source, finished[source], skipped=True)
            continue
        own = _labelled(monitor, config, source)
        try:
            with open_job(source.own(config), source.path, own.notice) as job:
                outcome = Outcome(source, run.dry_run(job, own))
        except InputError as error:
            outcome = Outcome(source, error=error)
        yield outcome


def _labelled(monitor: Monitor, config: Config, source: Input) -> Monitor:
    is_one_of_many = is_batch(config) or source.series is not None
    return Labelled(monitor, source.path.name + source.which) if is_one_of_many else monitor


def _finished(config: Config, sources: list[Input]) -> dict[Input, dict[str, Any]]:
    found = {
        s: summary for s in sources if (summary := resume.finished_summary(s.own(config), s.path))
    }
    if config.batch.share_beta and found:  # Runs over different sets of files chose differently.
        priors = next(iter(found.values()))["config"]["prior"]
        return {s: summary for s, summary in found.items() if summary["config"]["prior"] == priors}
    return found


def _attempt(
    given: Config, shared: Config, workers: Workers | None, source: Input, monitor: Monitor
) -> Outcome | None:
    """None if the file needs tiles and there are no `workers` to share them out to."""
    monitor = _labelled(monitor, given, source)
    monitor.phase("reading")
    try:
        with open_job(source.own(shared), source.path, monitor.notice) as job:
            if job.sizing.tiling and workers is None:
                return None
            stamp = resume.fingerprint(source.own(given), source.path)
            result = run.run_job(job, workers or Workers(), monitor, fingerprint=stamp)
            return Outcome(source, result.summary)
    except (InputError, RunError) as error:
        return Outcome(source, error=type(error)(str(error)))  # Its frames hold the arrays.
    except MemoryError:
        mend = "lower batch.memory to solve in smaller tiles"
        return Outcome(source, error=RunError(f"out of memory: {mend}"))
