"""The phantom from 22 radial lines against SigPy's total variation, to 39 dB."""

from collections.abc import Iterator

import numpy as np
import sigpy
from hqrestore.model import Sampled
from hqrestore.tuning.request import NoiseModel, Request, TermRequest
from sigpy.mri.app import TotalVariationRecon

from benchmarks import pictures
from benchmarks.harness import Race, ours_until
from hqrestore import FourierSampling
from hqrestore.forward import masks
from hqrestore.metrics import psnr

GOAL, MOST_ITERATIONS = 39, 3000


def races() -> Iterator[Race]:
    clean = pictures.phantom()
    mask = masks.radial(clean.shape, 22)
    kspace = (sigpy.fft(clean.astype(complex)) * mask)[None].astype(np.complex64)

    def accurate(x: np.ndarray) -> bool:
        return psnr(np.abs(x), clean, 1) > GOAL

    def peer(weight: float, iterations: int) -> TotalVariationRecon:
        np.random.seed(0)  # noqa: NPY002 - SigPy draws its power iteration's start from here.
        maps = np.ones_like(kspace)
        return TotalVariationRecon(kspace, maps, weight, max_iter=iterations, show_pbar=False)

    needed: dict[float, int] = {}
    for weight in (0.01, 0.005, 0.007, 0.014):
        app = peer(weight, min(needed.values(), default=MOST_ITERATIONS))
        while not app.alg.done() and not accurate(app.x):
            app.alg.update()
        if accurate(app.x):
            needed[weight] = app.alg.iter
    weight = min(needed, key=needed.__getitem__)

    def measure() -> Sampled:
        operator = FourierSampling(mask, real=True)
        return Sampled(data=operator.pack(kspace), sampling=operator)

    request = Request((TermRequest("lp", 0.5),), noise=NoiseModel("none", 0.0))
    ours = ours_until(measure, request, accurate)
    yield Race(
        "MRI, 22 lines",
        f"SigPy, λ = {weight}",
        50,
        ours,
        lambda: peer(weight, needed[weight]).run(),
        accurate,
    )
