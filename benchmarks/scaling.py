"""How an iteration's time grows with the picture and falls with threads."""

import warnings

import numpy as np

from benchmarks import pictures
from hqrestore import restore
from hqrestore.core.kernels import threads
from hqrestore.forward import psfs

ITERATIONS = 20


def _per_iteration(psf: np.ndarray, boundary: str, side: int, limit: int) -> float:
    threads.set_thread_limit(limit)
    y = pictures.noisy(np.tile(pictures.classic("boat512"), (side // 512,) * 2), 0.01)
    solver = {"tolerance": 1e-12, "max_iterations": ITERATIONS, "precision": "float32"}
    options = {"beta": 0.002, "alpha": 1e-4, "boundary": boundary, "settings": {"solver": solver}}
    history = restore(y.astype(np.float32), psf, **options).history
    return float(np.median(np.diff([record.seconds for record in history])))


def main() -> None:
    warnings.simplefilter("ignore")  # Each solve ends at its limit.
    print("| blur | iteration, 2048² over 512² | two threads over one, 2048² |")
    print("|---|---|---|")
    for name, psf, boundary in (
        ("Gaussian 17×17, zero boundary", psfs.gaussian(2.24, 17), "zero"),
        ("shake 19×19, unknown boundary", pictures.shake_kernel(), "unknown"),
    ):
        small, large, alone = (
            np.median([_per_iteration(psf, boundary, side, limit) for _ in range(3)])
            for side, limit in ((512, 2), (2048, 2), (2048, 1))
        )
        print(f"| {name} | {large / small:.1f} | {alone / large:.2f} |")
    threads.set_thread_limit(threads.available_cores())
