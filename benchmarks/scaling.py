"""How an iteration's time grows with the picture and falls with threads."""

from statistics import median

import numpy as np
from hqrestore.model import Blurred, Model, Penalty

from benchmarks import pictures
from benchmarks.harness import transform_clock
from hqrestore import Potential, Solver, solve
from hqrestore.core.kernels import threads
from hqrestore.forward import psfs

ITERATIONS = 20


def _per_iteration(psf: np.ndarray, boundary: str, side: int, limit: int) -> tuple[float, float]:
    """The seconds of an iteration, and of the transforms in it."""
    threads.set_thread_limit(limit)
    y = pictures.noisy(np.tile(pictures.classic("boat512"), (side // 512,) * 2), 0.01)
    measurement = Blurred(data=y[None].astype(np.float32), psfs=(psf,), boundary=boundary)
    objective = Model((Penalty(Potential("hyperbolic", 1e-4), 0.002),)).objective(measurement)
    marks = []
    with transform_clock() as spent:
        solver = Solver(tolerance=0, max_iterations=ITERATIONS, precision="float32")
        solve(
            objective,
            measurement.observed(),
            solver,
            callback=lambda r, _: marks.append((r.seconds, sum(spent))),
        )
    whole, transforms = np.diff(marks, axis=0).T
    return median(whole), median(transforms)


def main() -> None:
    print("| blur | iteration, 2048² over 512² | its transforms | two threads over one, 2048² |")
    print("|---|---|---|---|")
    for name, psf, boundary in (
        ("Gaussian 17×17, zero boundary", psfs.gaussian(2.24, 17), "zero"),
        ("shake 19×19, unknown boundary", pictures.shake_kernel(), "unknown"),
    ):
        small, large, alone = (
            np.median([_per_iteration(psf, boundary, side, limit) for _ in range(3)], axis=0)
            for side, limit in ((512, 2), (2048, 2), (2048, 1))
        )
        growth = large / small
        print(f"| {name} | {growth[0]:.1f} | {growth[1]:.1f} | {alone[0] / large[0]:.2f} |")
    threads.set_thread_limit(threads.available_cores())
