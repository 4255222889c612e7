"""The phantom from 22 radial lines against SigPy, to within 1% of the same least objective."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import sigpy
from sigpy.mri.app import TotalVariationRecon

from benchmarks import pictures
from benchmarks.harness import Race, seconds
from hqrestore import restore
from hqrestore.forward.mri import masks
from hqrestore.metrics import psnr

WEIGHT, GAP, MOST_ITERATIONS = 0.01, 0.01, 6000
# SigPy halves its squares, and takes each difference of the complex image by itself.
SAME_PRIOR = {"p": 1, "isotropic": False, "beta": 2 * WEIGHT}


def _ours(prior: dict, image: str, **solver: object) -> np.ndarray:
    """It samples the phantom itself, which takes one transform."""
    settings = {
        "input": {"degrade": True, "scale": 1},
        "sampling": {"pattern": "radial", "lines": 22, "image": image},
        "noise": {"kind": "none"},
        "prior": {"potential": "lp", **prior},
        "solver": solver,
    }
    return restore(pictures.phantom().astype(np.float32), settings=settings).image


def races() -> Iterator[Race]:
    clean = pictures.phantom()
    mask = masks.radial(clean.shape, 22)
    kspace = (sigpy.fft(clean.astype(complex)) * mask)[None].astype(np.complex64)

    def objective(x: np.ndarray) -> float:
        variation = sum(np.abs(x - np.roll(x, 1, axis)).sum(dtype=float) for axis in (0, 1))
        return np.sum(np.abs(sigpy.fft(x) * mask - kspace) ** 2) / 2 + WEIGHT * variation

    least = objective(_ours(SAME_PRIOR, "complex", stop="change", tolerance=1e-6))

    def accurate(x: np.ndarray) -> bool:
        return objective(x) < least * (1 + GAP)

    def peer(iterations: int) -> TotalVariationRecon:
        np.random.seed(0)  # noqa: NPY002 - SigPy draws its power iteration's start from here.
        maps = np.ones_like(kspace)
        return TotalVariationRecon(kspace, maps, WEIGHT, max_iter=iterations, show_pbar=False)

    rehearsal = peer(MOST_ITERATIONS)
    while not rehearsal.alg.done() and (rehearsal.alg.iter % 20 or not accurate(rehearsal.x)):
        rehearsal.alg.update()
    same, other = partial(_ours, SAME_PRIOR, "complex"), partial(_ours, {"p": 0.5}, "real")
    yield Race("MRI, 22 lines", "SigPy", same, lambda: peer(rehearsal.alg.iter).run(), accurate)
    before, after = (psnr(np.abs(run()), clean, 1) for run in (same, other))
    print(f"| p = 1/2, real: {after:.0f} dB, not {before:.0f} | | {seconds(other):.3f} | | | | |")
