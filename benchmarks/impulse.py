"""TV-ℓ1 deblurring against SPORCO, to within 0.1 dB of the converged PSNR."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage
from sporco.admm.tvl1 import TVL1Deconv

from benchmarks import pictures
from benchmarks.harness import Race
from hqrestore import restore
from hqrestore.forward import psfs
from hqrestore.metrics import psnr
from hqrestore.noise import simulate as noise

BETA, MOST_ITERATIONS = 1 / 10, 1500


def races() -> Iterator[Race]:
    clean, psf = pictures.classic("bridge256"), psfs.gaussian(5, 7)
    blurred = ndimage.convolve(clean, psf, mode="wrap")
    y = noise.add_salt_pepper(blurred, 0.4, 0, 1, 0).astype(np.float32)

    def admm(rho: float, iterations: int, stop: Callable[[np.ndarray], bool] | None = None):
        options = {"rho": rho, "MaxMainIter": iterations, "FastSolve": True, "RelStopTol": 0}
        if stop:
            options["Callback"] = lambda solver: stop(centred(solver.X))
        solver = TVL1Deconv(psf, y, BETA, TVL1Deconv.Options(options))
        return centred(solver.solve()), solver.k

    def centred(x: np.ndarray) -> np.ndarray:
        """SPORCO has the PSF's origin in its corner."""
        return np.roll(x, (3, 3), (0, 1))

    def ours() -> np.ndarray:
        l1 = {"potential": "lp", "p": 1}
        settings = {"input": {"scale": 1}, "prior": l1 | {"beta": BETA}, "fidelity": l1}
        return restore(y, psf, boundary="periodic", settings=settings).image

    converged = psnr(admm(20, MOST_ITERATIONS)[0], clean, 1)

    def accurate(x: np.ndarray) -> bool:
        return psnr(x, clean, 1) > converged - 0.1

    needed: dict[int, int] = {}
    for rho in 7, 5, 10, 3, 15, 2, 20, 1, 40:
        needed[rho] = admm(rho, min(needed.values(), default=MOST_ITERATIONS), accurate)[1]
    rho = min(needed, key=needed.__getitem__)
    name = f"SPORCO, ρ = {rho}"
    yield Race("TV-ℓ1 deblurring, 256²", name, ours, lambda: admm(rho, needed[rho])[0], accurate)
