"""Deblurring against qmm, to the same gradient norm."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy import signal

from benchmarks import pictures, qmm_peer
from benchmarks.harness import Race, seconds
from hqrestore import Convolution, Gradient, Objective, Potential, Solver, Term, solve

ALPHA, TOLERANCE = 169, 1e-4
Problem = tuple[np.ndarray, np.ndarray, str, np.ndarray, float]  # y, PSF, boundary, start, β


@cache
def problem(name: str) -> Problem:
    clean = 255 * pictures.classic("boat512")
    if name == "labat-idier":
        y, psf = qmm_peer.labat_idier(clean)
        return y, psf, "zero", np.zeros_like(y), 0.2
    psf = pictures.shake_kernel()
    y = pictures.noisy(signal.fftconvolve(np.pad(clean, 9, "symmetric"), psf, "valid"), 2.55)
    return y, psf, "unknown", np.pad(y, 9, "edge"), 0.6


@cache
def best_share(name: str) -> float:
    """The constant of qmm's preconditioner that makes it fastest."""
    return min((0.6, 0.8, 1.0), key=lambda share: seconds(lambda: _peer(name, share)))


def _peer(name: str, share: float, trimmed: bool = True) -> np.ndarray:
    return qmm_peer.deblur(*problem(name), ALPHA, TOLERANCE, share, trimmed)


def _ours(name: str, form: str) -> np.ndarray:
    y, psf, boundary, start, beta = problem(name)
    prior = Term(Gradient(start.shape), Potential("hyperbolic", ALPHA), beta, isotropic=False)
    objective = Objective([Term(Convolution(psf, y.shape, boundary), data=y), prior])
    return solve(objective, start, Solver(form=form, tolerance=TOLERANCE)).x


def _accurate(name: str, x: np.ndarray) -> bool:
    """By the peer's own gradient, in float64."""
    y, psf, boundary, _, beta = problem(name)
    terms = qmm_peer.terms(qmm_peer.Blur(psf, y.shape, boundary), y, beta, ALPHA)
    gradient = sum(term.gradient(x.astype(float)) for term in terms)
    return bool(np.sqrt(np.mean(gradient**2)) < TOLERANCE)


def races() -> Iterator[Race]:
    for job, name, form, trimmed, target in (
        ("Labat–Idier deblurring, `auto`", "labat-idier", "auto", False, 20),
        ("the same, multiplicative with η = 0.5", "labat-idier", "multiplicative", False, 6),
        ("Labat–Idier deblurring, `auto`", "labat-idier", "auto", True, 20),
        ("512², 19×19 shake, unknown boundary", "shake", "auto", True, 8),
    ):
        ours, peer = partial(_ours, name, form), partial(_peer, name, best_share(name), trimmed)
        yield Race(
            job, "qmm, trimmed" if trimmed else "qmm", target, ours, peer, partial(_accurate, name)
        )
