"""`batch.share_beta`: one choice for all files and time points, so that frames match."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hqrestore.batch.degrade import degraded
from hqrestore.batch.large import open_large
from hqrestore.batch.memory import size_up
from hqrestore.batch.sampling import choose_for_planes
from hqrestore.batch.workers import Workers
from hqrestore.config import Config, config_from_mapping, to_mapping
from hqrestore.errors import InputError
from hqrestore.files.raw import scratch_array
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.layout import Layout
from hqrestore.pipeline.load import load_scene, working_dtype
from hqrestore.pipeline.outputs import Outputs
from hqrestore.pipeline.planes import tune_plane
from hqrestore.pipeline.requests import resolved_config

_VOTES = 3  # A single frame might be blank, or unlike the rest.


def shared_config(config: Config, sources: list[Path], monitor: Monitor) -> Config:
    """The config with the values of the median of a few files, spread through the batch."""
    monitor.phase("tuning")
    spread = [sources[len(sources) * (2 * k + 1) // (2 * _VOTES)] for k in range(_VOTES)]
    votes: list[dict[str, Any]] = []
    for tried, source in enumerate(dict.fromkeys([*spread, *sources])):
        if votes and tried >= _VOTES:
            break
        try:
            votes.append(_resolved(config, source))
        except InputError:  # Its own run will say so.
            continue
    if not votes:
        return config
    votes.sort(key=lambda vote: _first(vote["prior"][0]["beta"]))
    return with_choices(config, votes[len(votes) // 2])


def with_choices(config: Config, resolved: dict[str, Any]) -> Config:
    """The config with what tuning chose in another run of it."""
    chosen = {key: resolved[key] for key in ("prior", "fidelity", "noise") if key in resolved}
    return config_from_mapping(to_mapping(config) | chosen, Path())


def _resolved(config: Config, source: Path) -> dict[str, Any]:
    sizing, quiet = size_up(config, source), Monitor()
    if sizing.tiling is None:
        scene = load_scene(config, source, quiet)
        numbers, scale = _middle_planes(scene.layout), scene.scale
        requests = {n: tune_plane(config, scene, n, quiet).request for n in set(numbers)}
    else:
        with ExitStack() as stack:
            large = open_large(config, source, quiet, stack)
            numbers, scale = _middle_planes(large.layout), large.scale
            if config.input.degrade:
                dtype = working_dtype(config, large.observed.dtype)
                scratch = scratch_array(
                    Outputs.of(config, source).result, large.layout.shape, dtype
                )
                large = degraded(large, sizing.tiling, stack.enter_context(scratch))
            own = sorted(set(numbers))
            choices = choose_for_planes(large, own, sizing, Workers(), quiet)
            requests = {n: choice.request for n, choice in zip(own, choices, strict=True)}
    return resolved_config(config, [requests[n] for n in numbers], scale)


def _middle_planes(layout: Layout) -> list[int]:
    """For each plane, that of its channel at the middle time point."""
    middle = {"T": layout.sizes["T"] // 2} if "T" in layout.axes else {}
    numbers = {tuple(index.values()): n for n, index in enumerate(layout.plane_indices)}
    return [numbers[tuple((index | middle).values())] for index in layout.plane_indices]


def _first(beta: Any) -> float:
    beta = beta[0] if isinstance(beta, list) else beta
    return 0.0 if beta == "auto" else float(beta)
