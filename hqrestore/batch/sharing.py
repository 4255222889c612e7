"""`batch.share_beta`: one choice for all files and time points, so that frames match."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from hqrestore.batch.inputs import Input
from hqrestore.config import Config, config_from_mapping
from hqrestore.errors import InputError
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.opening import open_input
from hqrestore.pipeline.planning import completed, look_at_file, outlined
from hqrestore.pipeline.solve import tune_plane
from hqrestore.recipe.decide import models_of
from hqrestore.recipe.repeat import with_tuned

_VOTES = 3  # A single frame might be blank, or unlike the rest.
Finished = dict[Input, dict[str, Any]]  # The summary of each finished input.


def shared_settings(config: Config, sources: list[Input], monitor: Monitor) -> Config | None:
    """The settings of the file with the median beta, among a few spread through the batch."""
    monitor.phase("tuning")
    spread = [sources[len(sources) * (2 * k + 1) // (2 * _VOTES)] for k in range(_VOTES)]
    votes: list[tuple[float, Config]] = []
    for tried, source in enumerate(dict.fromkeys([*spread, *sources])):
        if votes and tried >= _VOTES:
            break
        with suppress(InputError):  # The file's own run will say what is wrong.
            votes += _vote(source.own(config))
    return sorted(votes, key=lambda vote: vote[0])[len(votes) // 2][1] if votes else None


def resumed(config: Config, finished: Finished) -> tuple[Finished, Config | None]:
    """The files that can stay, and the settings that they share. Earlier runs over other sets of
    files may have chosen other betas, so files that disagree with the first are done again."""
    is_blind = config.blur.psf in ("estimate", "auto")
    kept, shared = {}, None
    for source, summary in finished.items():
        own = config_from_mapping(summary["config"], Path())
        if not (is_blind and own.blur.psf == "none"):  # A sharp picture was left unchanged.
            shared = shared or own
            if models_of(own) == models_of(shared) and own.priors != shared.priors:
                continue
        kept[source] = summary
    return kept, shared


def _vote(config: Config) -> list[tuple[float, Config]]:
    """A file's first beta, and the settings that its middle time point calls for. A picture that
    is left as it is has no vote."""
    quiet = Monitor()
    with open_input(config, quiet.notice) as opened:
        job = outlined(opened, look_at_file(opened, quiet))
        if job.recipe.is_left_alone:
            return []
        job, layout = completed(job, quiet), job.acquisition.layout
        middle = {"T": layout.sizes["T"] // 2} if "T" in layout.axes else {}
        numbers = [layout.planes.index(index | middle) for index in layout.planes]
        plans = {number: tune_plane(job, number, quiet) for number in set(numbers)}
    chosen = [plans[number] for number in numbers]
    beta = chosen[0].chosen.priors[0].beta or 0.0
    return [(beta, with_tuned(job.settings, config, chosen, job.scale))]
