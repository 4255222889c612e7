"""What the search for beta adds to a run's time."""

from itertools import product

import numpy as np
from scipy import signal

import hqrestore
from benchmarks import pictures
from benchmarks.tuning_quality import BLURS


def main() -> None:
    print("| blur, noise 0.015 | 512² | 2048² |\n|---|---|---|")
    ratios: dict[str, list[str]] = {}
    for (blur, psf), copies in product(BLURS.items(), (1, 4)):
        scene = np.pad(pictures.classic("boat512"), (0, 512 * (copies - 1)), "symmetric")
        if psf is not None:
            scene = signal.fftconvolve(np.pad(scene, len(psf) // 2, "symmetric"), psf, "valid")
        data = pictures.noisy(scene, 0.015).astype(np.float32)
        runs = [hqrestore.restore(data, psf).summary for _ in range(3 if copies == 1 else 1)]
        tuning, solve = (
            np.median([run[f"{key}_seconds"] for run in runs]) for key in ("tuning", "solve")
        )
        ratios.setdefault(blur, []).append(f"{1 + tuning / solve:.1f}")
    for blur, row in ratios.items():
        print(f"| {blur} | {' | '.join(row)} |")
