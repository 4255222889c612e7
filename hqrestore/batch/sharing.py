"""`batch.share_beta`: one choice for all files and time points, so that frames match."""

from contextlib import suppress

from hqrestore.batch.inputs import Input
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.opening import open_job
from hqrestore.pipeline.prepare import checked, ready_to_solve
from hqrestore.pipeline.sample import tune_plane
from hqrestore.pipeline.settings import with_choices

_VOTES = 3  # A single frame might be blank, or unlike the rest.


def shared_config(config: Config, sources: list[Input], monitor: Monitor) -> Config:
    """The config with the values of the median of a few files, spread through the batch."""
    monitor.phase("tuning")
    spread = [sources[len(sources) * (2 * k + 1) // (2 * _VOTES)] for k in range(_VOTES)]
    votes: list[tuple[float, Config]] = []
    for tried, source in enumerate(dict.fromkeys([*spread, *sources])):
        if votes and tried >= _VOTES:
            break
        with suppress(InputError):  # The file's own run will say what is wrong.
            votes.append(_vote(config, source))
    return sorted(votes, key=lambda vote: vote[0])[len(votes) // 2][1] if votes else config


def _vote(config: Config, source: Input) -> tuple[float, Config]:
    """A file's first beta, and the config with what its middle time point calls for."""
    quiet = Monitor()
    with open_job(source.own(config), source.path, quiet.notice) as job:
        job, layout = ready_to_solve(checked(job, quiet.notice)), job.acquisition.layout
        middle = {"T": layout.sizes["T"] // 2} if "T" in layout.axes else {}
        numbers = [layout.planes.index(index | middle) for index in layout.planes]
        plans = {number: tune_plane(job, number, quiet)[1] for number in set(numbers)}
    chosen = [plans[number] for number in numbers]
    config = like(config, job.config)
    return chosen[0].chosen.priors[0].beta or 0.0, with_choices(config, chosen, job.scale)


def like(config: Config, tuned: Config) -> Config:
    """With the choices of a tuned run. Its beta is fixed, so it would get no automatic defaults."""
    choices = {key: getattr(tuned, key) for key in ("priors", "fidelity", "noise")}
    config = config.model_copy(update=choices)
    config = config.changed("blur", resample=tuned.blur.resample)
    return config.changed("input", spoilt=tuned.input.spoilt)
