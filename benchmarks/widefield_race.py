"""The whole automatic run on widefield stacks, timed against Richardson–Lucy to its best."""

import time
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.specimens import Microscope, Stack
from benchmarks.widefield import SHAPE, best_iteration, ours, richardson_lucy, stacks


def peer(stack: Stack, iterations: int, *, momentum: bool) -> None:
    """It is told when to stop, and nothing is scored on the way."""
    next(islice(richardson_lucy(stack, momentum=momentum), iterations - 1, None))


def seconds(run: Callable[[], object]) -> float:
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def main(shape: tuple[int, ...] = SHAPE) -> None:
    print("| scene, peak | ours, s | Richardson–Lucy, s | with momentum, s |")
    print("|---" * 4 + "|")
    rows = []
    for name, stack in stacks(Microscope(), shape):
        runs = [partial(ours, stack)]
        for momentum in False, True:
            iterations = best_iteration(stack, momentum=momentum)[0]
            runs.append(partial(peer, stack, iterations, momentum=momentum))
        if not rows:
            ours(stack)  # This loads the kernels, as the search above has for the peer.
        rows.append([seconds(run) for run in runs])
        print(f"| {name} |" + "".join(f" {each:.2f} |" for each in rows[-1]), flush=True)
    print("| all |" + "".join(f" {each:.2f} |" for each in np.sum(rows, axis=0)))
