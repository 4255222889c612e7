"""Run each input of a batch, and go on past those that fail."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from hqrestore.batch import resume, sharing
from hqrestore.batch.inputs import Input, is_batch
from hqrestore.config import Config
from hqrestore.errors import InputError, RunError
from hqrestore.inspect.findings import Findings
from hqrestore.pipeline import Monitor, Result, run
from hqrestore.pipeline.monitor import Labelled
from hqrestore.pipeline.opening import open_input
from hqrestore.pipeline.planning import outlined
from hqrestore.pipeline.workers import Workers

_FILES_AHEAD = 64  # A long queue costs nothing, and keeps workers busy while one file is slow.


@dataclass(frozen=True)
class Outcome:
    """One input's summary, or else the reason that it failed."""

    input: Input
    summary: dict[str, Any] | None = None
    error: InputError | RunError | None = None
    skipped: bool = False


def open_workers(jobs: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        if jobs > 1:
            raise InputError("--jobs and --scheduler both say where to run: keep one")
        from hqrestore.batch.cluster import Cluster

        return Cluster(scheduler)
    if jobs > 1:
        from hqrestore.batch.processes import Processes

        return Processes(jobs)
    return nullcontext(Workers())


def run_one(config: Config, source: Input, monitor: Monitor) -> Result:
    """Restore one file in this process."""
    shared = sharing.shared_settings(config, [source], monitor) if config.batch.share_beta else None
    own, heard = source.own(config), Labelled(monitor)
    with open_input(own, heard.notice, shared=shared) as opened:
        facts = {"fingerprint": resume.fingerprint(own), "messages": heard.messages}
        return run.run_job(run.begin(opened, heard), Workers(), heard, **facts)


def run_batch(
    config: Config, sources: list[Input], workers: Workers, monitor: Monitor, skip_finished: bool
) -> Iterator[Outcome]:
    """Skipped files come first. Files that fit in memory follow, on one worker each. Last come
    those that need tiles, which are spread over all workers. It ends early if the monitor asks."""
    finished, shared = _finished(config, sources) if skip_finished else ({}, None)
    waiting, too_large = [source for source in sources if source not in finished], []
    if config.batch.share_beta and waiting and shared is None:
        shared = sharing.shared_settings(config, waiting, monitor)
    yield from (Outcome(source, summary, skipped=True) for source, summary in finished.items())

    monitor.phase("solving")  # So that Ctrl-C lets other processes save what they have.
    runners = workers.for_one_item() if len(waiting) == 1 else workers
    attempt = partial(_attempt, config, shared)
    for index, answer in runners.map(partial(attempt, None, None), waiting, monitor, _FILES_AHEAD):
        if isinstance(answer, Findings):
            too_large.append((waiting[index], answer))
        else:
            yield Outcome(waiting[index], error=answer) if isinstance(answer, RunError) else answer
    for source, findings in too_large:
        if not monitor.stop_requested:
            yield cast(Outcome, attempt(workers, findings, source, monitor))


def dry_run(
    config: Config, sources: list[Input], monitor: Monitor, skip_finished: bool
) -> Iterator[Outcome]:
    """Make every check of a run. Each summary says what would be done, in how much memory."""
    finished = _finished(config, sources)[0] if skip_finished else {}
    for source in sources:
        if source in finished:
            yield Outcome(source, finished[source], skipped=True)
            continue
        own = _labelled(monitor, config, source)
        try:
            with open_input(source.own(config), own.notice) as opened:
                outcome = Outcome(source, run.dry_run(run.begin(opened, own), own))
        except InputError as error:
            outcome = Outcome(source, error=error)
        yield outcome


def _labelled(monitor: Monitor, config: Config, source: Input) -> Labelled:
    is_one_of_many = is_batch(config) or source.series is not None
    return Labelled(monitor, (source.path.name + source.which) * is_one_of_many)


def _finished(config: Config, sources: list[Input]) -> tuple[sharing.Finished, Config | None]:
    """The summaries of the files that need no run, and any settings that those share."""
    found = {s: summary for s in sources if (summary := resume.finished_summary(s.own(config)))}
    return sharing.resumed(config, found) if config.batch.share_beta else (found, None)


def _attempt(
    config: Config,
    shared: Config | None,
    workers: Workers | None,
    findings: Findings | None,
    source: Input,
    monitor: Monitor,
) -> Outcome | Findings:
    """If the file needs tiles and there are no `workers` for them, only its findings are returned.
    The next attempt takes those, and so need not search for the PSF again."""
    own, heard = source.own(config), _labelled(monitor, config, source)
    heard.phase("reading")
    try:
        with open_input(own, heard.notice, shared=shared) as opened:
            job = outlined(opened, findings) if findings else run.begin(opened, heard)
            if job.sizing.tiling and workers is None:
                return job.findings
            facts = {"fingerprint": resume.fingerprint(own), "messages": heard.messages}
            result = run.run_job(job, workers or Workers(), heard, **facts)
            return Outcome(source, result.summary)
    except (InputError, RunError) as error:
        # Copy the error without its traceback, which would keep the arrays in memory.
        return Outcome(source, error=type(error)(str(error)))
    except MemoryError:
        mend = "lower batch.memory to solve in smaller tiles"
        return Outcome(source, error=RunError(f"out of memory: {mend}"))
