"""TV denoising, ‖x − y‖² + β TV(x), to a relative objective gap of 1e-3."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from skimage.restoration import denoise_tv_chambolle
from sporco.admm.tvl2 import TVL2Denoise

from benchmarks import pictures
from benchmarks.harness import Race, fewest_iterations, seconds
from hqrestore import restore

BETA, GAP = 0.2, 1e-3


def races() -> Iterator[Race]:
    y = pictures.noisy(pictures.classic("boat512"), 0.1).astype(np.float32)

    def objective(x: np.ndarray) -> float:
        x = x.astype(float)
        down, right = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        return float(((x - y) ** 2).sum() + BETA * np.hypot(down, right).sum())

    def chambolle(iterations: int) -> np.ndarray:
        return denoise_tv_chambolle(y, BETA / 2, eps=0, max_num_iter=iterations)

    def admm(rho: float, iterations: int) -> np.ndarray:
        options = {"rho": rho, "MaxMainIter": iterations, "FastSolve": True, "RelStopTol": 0}
        return TVL2Denoise(y, BETA / 2, TVL2Denoise.Options(options)).solve()

    settings = {"input": {"scale": 1}, "prior": {"potential": "lp", "p": 1, "beta": BETA}}

    def ours() -> np.ndarray:
        return restore(y, settings=settings).image

    least = objective(admm(8, 500))

    def accurate(x: np.ndarray) -> bool:
        return objective(x) < least * (1 + GAP)

    peers = {f"SPORCO, ρ = {rho}": partial(admm, rho) for rho in (2, 4, 8)}
    peers["scikit-image"] = chambolle
    runs = {name: fewest_iterations(peer, accurate) for name, peer in peers.items()}
    name = min(runs, key=lambda name: seconds(runs[name]))
    yield Race("TV denoising, 512²", name, ours, runs[name], accurate)
