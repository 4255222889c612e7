"""TV-ℓ1 deblurring against SPORCO, to within 0.1 dB of the converged SNR."""

from collections.abc import Callable, Iterator

import numpy as np
from hqrestore.model import Blurred
from hqrestore.tuning.request import Request, TermRequest
from scipy import ndimage
from sporco.admm.tvl1 import TVL1Deconv

from benchmarks import pictures
from benchmarks.harness import Race, ours_until
from hqrestore.forward import psfs
from hqrestore.metrics import snr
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

    converged = snr(admm(20, MOST_ITERATIONS)[0], clean)

    def accurate(x: np.ndarray) -> bool:
        return snr(x, clean) > converged - 0.1

    needed = {rho: admm(rho, 400, accurate)[1] for rho in (1, 2, 3, 5, 7, 10, 15, 20, 40)}
    rho = min(needed, key=needed.__getitem__)
    request = Request((TermRequest("lp", 1, beta=BETA),), TermRequest("lp", 1))
    ours = ours_until(
        lambda: Blurred(data=y[None], psfs=(psf,), boundary="periodic"), request, accurate
    )
    yield Race(
        "TV-ℓ1 deblurring, 256²",
        f"SPORCO, ρ = {rho}",
        8,
        ours,
        lambda: admm(rho, needed[rho])[0],
        accurate,
    )
