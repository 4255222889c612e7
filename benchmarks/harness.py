"""Timing two programs that reach the same accuracy."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from statistics import median
from unittest.mock import patch

import numpy as np
from hqrestore.model import Measurement
from hqrestore.tuning.request import Request

from hqrestore.core.kernels import spectral
from hqrestore.core.operators import sampling
from hqrestore.core.solvers import Solver, solve_stages
from hqrestore.tuning import planner

Run = Callable[[], np.ndarray]
_FEWEST_ROUNDS, _MOST_ROUNDS, _SECONDS_A_RACE = 3, 9, 15
_SECONDS_TO_SETTLE = 0.3


@dataclass(frozen=True)
class Race:
    """Each run includes its own set-up. `accurate` judges both results in the same way."""

    job: str
    peer_name: str
    target: float
    ours: Run
    peer: Run
    accurate: Callable[[np.ndarray], bool]
    in_process: bool = True


def print_races(races: Iterable[Race]) -> None:
    print(
        "| job | peer | ours, s | peer, s | ratio | target | of best times | ours, MB | peer, MB "
        "| transforms |"
    )
    print("|---" * 10 + "|")
    for race in races:
        for name, run in ("hqrestore", race.ours), (race.peer_name, race.peer):
            if not race.accurate(run()):  # This run also warms the caches.
                raise SystemExit(f"{race.job}: {name} does not reach the accuracy asked for")
        our_times, peer_times = [], []
        while len(our_times) < _FEWEST_ROUNDS or (
            len(our_times) < _MOST_ROUNDS and sum(peer_times) < _SECONDS_A_RACE
        ):
            peer_times.append(seconds(race.peer))
            # BLAS threads spin for a while after the peer's last product. To wait idly would
            # let a core fall asleep, which it does not before the peer's turn.
            settled = time.perf_counter() + _SECONDS_TO_SETTLE
            while race.in_process and time.perf_counter() < settled:
                race.ours()
            our_times.append(seconds(race.ours))
        ours, peer, costs = median(our_times), median(peer_times), "| | |"
        if race.in_process:
            with transform_clock() as spent:
                total = seconds(race.ours)
            share = sum(spent) / total
            costs = f"{megabytes(race.ours):.0f} | {megabytes(race.peer):.0f} | {share:.0%} |"
        missed = "" if peer / ours >= race.target else ", missed"
        figures = f"{ours:.3f} | {peer:.2f} | {peer / ours:.1f} | {race.target:g}{missed}"
        figures += f" | {min(peer_times) / min(our_times):.1f}"
        print(f"| {race.job} | {race.peer_name} | {figures} | {costs}", flush=True)


def seconds(run: Callable[[], object]) -> float:
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def megabytes(run: Run) -> float:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@contextmanager
def transform_clock() -> Iterator[list[float]]:
    """Collects the seconds of each of our cosine or Fourier filters and transforms."""
    spent: list[float] = []

    def timed(function: Callable[..., None]) -> Callable[..., None]:
        return lambda *args, **options: spent.append(seconds(lambda: function(*args, **options)))

    filters = spectral.StripFilter, spectral.PlainFilter
    with ExitStack() as stack:
        plain = (sampling, "in_place"), (spectral, "in_place")
        for owner, name in (*((kind, "__call__") for kind in filters), *plain):
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        yield spent


def ours_until(
    measure: Callable[[], Measurement], request: Request, accurate: Callable[[np.ndarray], bool]
) -> Run:
    """Our tuning and solve, cut at the first accurate iterate. A rehearsal finds which that is, as
    it does for the peers, so that judging takes none of the time."""

    def solve(stop: Callable[[int, Callable[[], np.ndarray]], bool]) -> tuple[np.ndarray, int]:
        measurement, wanted, _ = planner.weigh(measure(), request)
        steps = planner.make_plan(measurement, wanted)[0].steps
        solution = solve_stages(
            [step.stage(measurement, Solver()) for step in steps],
            measurement.observed(),
            callback=lambda record, x: stop(record.iteration, lambda: measurement.frame(x)[0]),
        )
        return measurement.frame(solution.x)[0], solution.iterations

    needed = solve(lambda _, picture: accurate(picture()))[1]
    return lambda: solve(lambda iteration, _: iteration >= needed)[0]
