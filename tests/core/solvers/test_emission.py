"""The iteration for photon counts, against the objective written out and minimised by SciPy."""

import numpy as np
import pytest
from scipy import ndimage, optimize, special

from hqrestore.core.objective import Objective
from hqrestore.core.operators import Convolution, PerChannel
from hqrestore.core.solvers import Solver, solve
from hqrestore.core.solvers.lbfgs import History
from hqrestore.core.terms.likelihoods import PoissonTerm
from hqrestore.core.terms.roughness import RoughnessTerm

GAIN, OFFSET, READ_NOISE, BACKGROUND, BETA = 2.0, 10.0, 3.0, 16.0, 0.05


@pytest.mark.parametrize(
    ("shape", "mode"), [((12,), "reflect"), ((5, 6), "wrap"), ((3, 3, 4), "reflect")]
)
def test_it_descends_to_the_minimiser(shape, mode):
    random, axes = np.random.default_rng(0), range(len(shape))
    psf = random.uniform(0, 1, (3,) * len(shape)) ** 3
    psf /= psf.sum()
    y = OFFSET + GAIN * random.poisson(random.uniform(20, 60, shape))
    weights, smoothing = random.choice([0, 1, 2], shape), random.uniform(0.5, 2, shape)
    clipped = y >= np.quantile(y, 0.8)
    widths, stiffness = (0.4, 0.6, 0.5)[: len(shape)], (0.5, 1.0, 0.8)[: len(shape)]

    def scene(u):
        return BACKGROUND + GAIN * ndimage.gaussian_filter(u**2, widths, mode=mode, truncate=3)

    def value(flat):
        u, shift = flat.reshape(shape), (READ_NOISE / GAIN) ** 2
        n, mean = (
            (v - OFFSET) / GAIN + shift for v in (y, ndimage.convolve(scene(u), psf, mode=mode))
        )
        misfit = 2 * weights * special.kl_div(n, mean) * ~(clipped & (mean > n))
        bends = sum(stiffness[a] * ndimage.convolve1d(u, [1, -2, 1], a, mode=mode) for a in axes)
        return misfit.sum() + BETA * (smoothing * bends**2).sum()

    best = optimize.minimize(value, np.full(y.size, 5.0), bounds=[(0, None)] * y.size, tol=1e-12)
    blur = PerChannel([Convolution(psf, shape, "periodic" if mode == "wrap" else mode)])
    photons = {"gain": GAIN, "offset": OFFSET, "read_noise": READ_NOISE}
    data = PoissonTerm(blur, data=y[None], weights=weights[None], clipped=clipped[None], **photons)
    prior = RoughnessTerm(
        (1, *shape),
        BETA,
        widths=widths,
        stiffness=stiffness,
        smoothing=smoothing,
        background=BACKGROUND,
        periodic=mode == "wrap",
    )
    solution = solve(Objective([data, prior]), y[None], Solver(tolerance=1e-4))
    assert solution.converged
    assert (np.diff([record.objective for record in solution.history]) < 0).all()
    assert solution.objective == pytest.approx(best.fun, rel=1e-4)
    np.testing.assert_allclose(solution.x[0], scene(best.x.reshape(shape)), rtol=0.01)


def test_directions_are_those_of_dense_bfgs_updates_by_the_last_three_steps():
    random, history, pairs = np.random.default_rng(0), History(8, np.dtype("f4")), []
    hessian, direction = np.diag(np.arange(1.0, 9)), np.empty(8, "f4")
    for _ in range(6):
        step, change = history.next_pair()
        step[:], history.gradient[:] = random.normal(size=(2, 8))
        change[:] = hessian @ step
        history.add()
        pairs = [*pairs[-2:], (step.copy(), change.copy())]
        inverse = np.eye(8) * (step @ change) / (change @ change)
        for s, y in pairs:
            projection = np.eye(8) - np.outer(s, y) / (s @ y)
            inverse = projection @ inverse @ projection.T + np.outer(s, s) / (s @ y)
        history.direction(direction)
        np.testing.assert_allclose(direction, -inverse @ history.gradient, atol=1e-5)
