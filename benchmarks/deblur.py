"""Deblurring against qmm, from the observed image to the same accuracy."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from scipy import signal

from benchmarks import pictures, qmm_peer
from benchmarks.harness import Race, Run, seconds
from hqrestore import restore

ALPHA, TOLERANCE = 169, 1e-4
Problem = tuple[np.ndarray, np.ndarray, str, np.ndarray, float]  # y, PSF, boundary, start, β


@cache
def problem(name: str) -> Problem:
    clean = 255 * pictures.classic("boat512")
    if name == "labat-idier":
        y, psf = qmm_peer.labat_idier(clean)
        return y, psf, "zero", y, 0.2
    psf = pictures.shake_kernel() + 1e-6  # Or we would trim its empty border, and the peer not.
    psf /= psf.sum()
    y = pictures.noisy(signal.fftconvolve(np.pad(clean, 9, "symmetric"), psf, "valid"), 2.55)
    return y, psf, "unknown", np.pad(y, 9, "edge"), 0.6


@cache
def best_share(name: str) -> float:
    """The constant of qmm's preconditioner that makes it fastest."""
    return min((0.6, 0.8, 1.0), key=lambda share: seconds(lambda: _peer(name, share)))


def _peer(
    name: str, share: float, trimmed: bool = True, tolerance: float = TOLERANCE
) -> np.ndarray:
    return qmm_peer.deblur(*problem(name), ALPHA, tolerance, share, trimmed)


def _ours(name: str, form: str, tolerance: float = TOLERANCE) -> np.ndarray:
    y, psf, boundary, _, beta = problem(name)
    solver = {"form": form, "tolerance": tolerance}
    settings = {"input": {"scale": 1}, "prior": {"isotropic": False}, "solver": solver}
    return restore(y, psf, beta=beta, alpha=ALPHA, boundary=boundary, settings=settings).image


@cache
def _minimiser(name: str) -> np.ndarray:
    return qmm_peer.deblur(*problem(name), ALPHA, TOLERANCE / 30, best_share(name))


def _accurate(name: str, x: np.ndarray) -> bool:
    """Within a twentieth of a grey level of the peer's own minimiser, inside the frame."""
    size = len(problem(name)[0])
    frames = (v[(len(v) - size) // 2 :, (len(v) - size) // 2 :] for v in (x, _minimiser(name)))
    return bool(np.sqrt(np.mean(np.subtract(*(v[:size, :size] for v in frames)) ** 2)) < 0.05)


def _loosest(name: str, run: Callable[..., np.ndarray]) -> Run:
    """With the largest tolerance that is accurate, in steps of 1.5."""
    runs = (partial(run, tolerance=5e-3 / 1.5**k) for k in range(20))
    return next(each for each in runs if _accurate(name, each()))


def races() -> Iterator[Race]:
    for job, name, form, trimmed in (
        ("Labat–Idier deblurring", "labat-idier", "auto", False),
        ("the same", "labat-idier", "auto", True),
        ("the same, multiplicative with η = 0.5", "labat-idier", "multiplicative", False),
        ("512², 19×19 shake, unknown boundary", "shake", "auto", True),
    ):
        ours, peer = partial(_ours, name, form), partial(_peer, name, best_share(name), trimmed)
        if name == "shake":  # Under a margin, one gradient norm leaves the two unequally accurate.
            ours, peer = (_loosest(name, run) for run in (ours, peer))
        yield Race(job, "qmm, trimmed" if trimmed else "qmm", ours, peer, partial(_accurate, name))
