from functools import cache

import numpy as np
import pytest
from scipy import special

from hqrestore import Convolution, Gradient, InputError, Objective, Potential, Solver, Term, solve
from hqrestore.core.terms import Curvature
from hqrestore.core.terms.likelihoods import OneSidedTerm, PoissonTerm
from tests import dense

random = np.random.default_rng(0)
PSF = np.array([[1, 2, 0], [1, 6, 3.0]]) / 13
BLUR = Convolution(PSF, (4, 5), "reflect")
GAIN, OFFSET, READ_NOISE, FLOOR = 0.05, 0.1, 0.01, 0.1
COUNTS = random.poisson(np.where(np.indices((4, 5)).sum(axis=0) > 3, 20, 0.3))
Y = OFFSET + GAIN * COUNTS + random.normal(0, READ_NOISE, COUNTS.shape)
WEIGHTS, CLIPPED = random.integers(0, 3, Y.shape), Y > 0.9
PHOTONS = {"gain": GAIN, "offset": OFFSET, "read_noise": READ_NOISE, "beta": 0.03}
POTENTIAL = Potential("hyperbolic", 0.02)


def one_sided(x):
    residual = dense.convolve(x, PSF, "reflect") - Y
    return np.sum(WEIGHTS * np.where(CLIPPED, np.minimum(residual, 0), residual) ** 2)


def deviance(x, clipped=False):
    shift = (READ_NOISE / GAIN) ** 2
    mean = (dense.convolve(x, PSF, "reflect") - OFFSET) / GAIN + shift
    n, below = np.maximum((Y - OFFSET) / GAIN + shift, 0), np.minimum(mean - FLOOR, 0)
    parabola = (1 - n / FLOOR) * below + np.maximum(n, FLOOR) / FLOOR**2 * below**2 / 2
    weights = WEIGHTS * ~(clipped & (mean > n))
    return 0.06 * np.sum(weights * (special.kl_div(n, np.maximum(mean, FLOOR)) + parabola))


def clipped_deviance(x):
    return deviance(x, CLIPPED)


TERMS = {
    one_sided: OneSidedTerm(BLUR, data=Y, weights=WEIGHTS, clipped=CLIPPED),
    deviance: PoissonTerm(BLUR, data=Y, weights=WEIGHTS, **PHOTONS),
    clipped_deviance: PoissonTerm(BLUR, data=Y, weights=WEIGHTS, clipped=CLIPPED, **PHOTONS),
}


def objective(formula):
    return Objective([TERMS[formula], Term(Gradient(Y.shape), POTENTIAL, 0.1)])


@cache
def independent_minimiser(formula):
    def total(x):
        return formula(x) + 0.1 * dense.penalty(POTENTIAL, dense.differences(x, (0, 1)), 0)

    return dense.minimise(total, np.full(Y.shape, 0.5))


@pytest.mark.parametrize("formula", TERMS)
def test_value_gradient_and_hessian_match_the_formula(formula):
    noise, v = np.random.default_rng(1).normal(0, 0.4, (2, *Y.shape))
    x, gradient, product = Y + noise, np.zeros(Y.shape), np.zeros(Y.shape)
    workspace = TERMS[formula].workspace(x.dtype, Curvature(newton=True))
    assert workspace.evaluate(x, gradient) == pytest.approx(formula(x))
    assert np.allclose(gradient.ravel(), dense.slopes(formula, x), atol=1e-5)
    workspace.add_product(v, product)
    alone = Objective([TERMS[formula]])
    ahead, behind = (alone.value_and_gradient(x + h * v)[1] for h in (1e-6, -1e-6))
    assert np.allclose(product, (ahead - behind) / 2e-6, atol=1e-4)


@pytest.mark.parametrize("formula", TERMS)
def test_the_majorant_holds_until_the_counts_have_halved(formula):
    x, gradient = Y + 0.1, np.zeros(Y.shape)
    workspace = TERMS[formula].workspace(x.dtype, Curvature())
    value = workspace.evaluate(x, gradient)
    for share in (-0.5, -0.1, 0.1, 5):
        step = share * (x - OFFSET)
        curving = workspace.probe(step, np.zeros(Y.shape))[0]
        assert formula(x + step) <= value + np.vdot(gradient, step) + curving / 2 + 1e-12


@pytest.mark.parametrize("form", ["memory-gradient", "multiplicative", "newton", "additive"])
@pytest.mark.parametrize("formula", TERMS)
def test_each_form_descends_to_the_minimiser_or_refuses(formula, form):
    solver = Solver(form=form, tolerance=1e-6, max_iterations=5000, precision="float64")
    if formula is not one_sided and form == "additive":
        with pytest.raises(InputError, match="multiplicative"):
            solve(objective(formula), Y, solver)
        return
    solution = solve(objective(formula), np.full(Y.shape, 3.0), solver)
    assert np.allclose(solution.x, independent_minimiser(formula), atol=1e-4)
    assert np.diff([record.objective for record in solution.history]).max() < 1e-13
