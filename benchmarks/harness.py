"""Timing two programs that reach the same accuracy."""

import time
import tracemalloc
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np

Run = Callable[[], np.ndarray]
Judge = Callable[[np.ndarray], bool]
_FEWEST_ROUNDS, _MOST_ROUNDS, _SECONDS_A_RACE = 3, 9, 10
_SECONDS_TO_WARM = 0.3


@dataclass(frozen=True)
class Race:
    """Each run includes its own set-up. `accurate` judges both results in the same way."""

    job: str
    peer_name: str
    ours: Run
    peer: Run
    accurate: Judge
    in_process: bool = True


def print_races(races: Iterable[Race]) -> None:
    print("| job | peer | ours, s | peer, s | ratio | ours, MB | peer, MB |")
    print("|---" * 7 + "|")
    for race in races:
        runs = race.ours, race.peer
        for name, run in zip(("hqrestore", race.peer_name), runs, strict=True):
            if not race.accurate(run()):  # This run also compiles, and fills the caches.
                raise SystemExit(f"{race.job}: {name} does not reach the accuracy asked for")
        rounds: list[list[float]] = []
        while len(rounds) < _FEWEST_ROUNDS or (
            len(rounds) < _MOST_ROUNDS and np.sum(rounds) < _SECONDS_A_RACE
        ):
            rounds.append([_warm_seconds(run) for run in runs])
        ours, peer = map(median, zip(*rounds, strict=True))
        memory = " | ".join(f"{_megabytes(run):.0f}" if race.in_process else "" for run in runs)
        figures = f"{ours:.3f} | {peer:.2f} | {peer / ours:.1f} | {memory}"
        print(f"| {race.job} | {race.peer_name} | {figures} |", flush=True)


def seconds(run: Callable[[], object]) -> float:
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def _warm_seconds(run: Run) -> float:
    """Of the first run to end after the warming time. By then the other side's threads have
    stopped spinning, and no core is asleep."""
    warm = time.perf_counter() + _SECONDS_TO_WARM
    while True:
        taken = seconds(run)
        if time.perf_counter() > warm:
            return taken


def _megabytes(run: Run) -> float:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def fewest_iterations(peer: Callable[[int], np.ndarray], accurate: Judge) -> Run:
    """The peer, stopped as soon as it is accurate. Found by doubling, then bisection to 3%."""
    low, high = 0, 32
    while not accurate(peer(high)):
        low, high = high, 2 * high
    while high - low > max(1, 0.03 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if accurate(peer(middle)) else (middle, high)
    return partial(peer, high)
