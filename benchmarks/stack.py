"""A photon-limited stack against Richardson–Lucy, to the PSNR of its best iteration."""

from collections.abc import Iterator

import numpy as np
from hqrestore.model import Blurred
from hqrestore.tuning.request import NoiseModel, Request
from scipy import signal
from skimage.restoration import richardson_lucy

from benchmarks.harness import Race, ours_until
from hqrestore.forward import psfs
from hqrestore.metrics import psnr
from hqrestore.tuning import planner


def specimen(shape: tuple[int, ...], seed: int) -> np.ndarray:
    """Photons a voxel: nuclei with brighter spots, on a faint background, clear of the frame."""
    random, grid = np.random.default_rng(seed), np.indices(shape).T
    scene = np.ones(shape)
    for count, radius, photons in (10, 0.3 * shape[0], 12), (60, 2.0, 60):
        for _ in range(count):
            centre = random.uniform(0.25, 0.75, 3) * shape
            radii = radius * random.uniform(0.6, 1, 3) * (0.5, 1, 1) + 0.5
            inside = (((grid - centre) / radii) ** 2).sum(-1).T < 1
            scene += photons * random.uniform(0.5, 1.5) * inside
    return scene


def photographed(scene: np.ndarray, psf: np.ndarray) -> np.ndarray:
    padded = np.pad(scene, [(n // 2, n // 2) for n in psf.shape], "edge")
    return np.random.default_rng(0).poisson(signal.fftconvolve(padded, psf, "valid")).astype("f4")


def best_richardson_lucy(y: np.ndarray, psf: np.ndarray, scene: np.ndarray) -> tuple[int, float]:
    """The best iteration and its PSNR. scikit-image has no callback, so this repeats it."""
    x, scores = np.full_like(y, 0.5), []
    while len(scores) < 5 or scores[-1] > scores[-5]:
        ratio = y / (signal.fftconvolve(x, psf, "same") + 1e-12)
        x *= signal.fftconvolve(ratio, np.flip(psf), "same")
        scores.append(psnr(x, scene, scene.max()))
    return int(np.argmax(scores)) + 1, max(scores)


def races() -> Iterator[Race]:
    scene, psf = specimen((48, 128, 128), 0), psfs.gaussian((2.0, 1.5, 1.5), ndim=3)
    y = photographed(scene, psf)
    iterations, best = best_richardson_lucy(y, psf.astype("f4"), scene)

    def measure() -> Blurred:
        return Blurred(data=y[None], psfs=(psf,), boundary="reflect")

    # The peer is told when to stop, so our β is chosen beforehand too, though without the truth.
    request = Request(noise=NoiseModel("poisson", 0.0, 1.0, 0.0))
    request = planner.make_plan(*planner.weigh(measure(), request)[:2])[1]

    def accurate(x: np.ndarray) -> bool:
        return psnr(x, scene, scene.max()) > best - 0.01

    def peer() -> np.ndarray:
        return richardson_lucy(y, psf.astype("f4"), iterations, clip=False)

    ours = ours_until(measure, request, accurate)
    yield Race("3-D stack, 48×128×128", "scikit-image", 3, ours, peer, accurate)
