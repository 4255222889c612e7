"""The data term under a curve, against the simulated camera's curve and finite differences."""

import numpy as np
import pytest
from scipy import signal

from benchmarks import camera
from hqrestore.core.curve import Curve
from hqrestore.core.objective import Objective
from hqrestore.core.operators import Convolution, PerChannel
from hqrestore.core.solvers import Solver, solve
from hqrestore.core.terms.coded import CodedTerm

random = np.random.default_rng(0)
PSF = random.dirichlet(np.ones(12)).reshape(3, 4)
DATA, WEIGHTS = random.uniform(0, 1, (2, 3, 7, 9))
CLIPPED = random.random(DATA.shape) < 0.2
BLUR = PerChannel([Convolution(PSF, DATA.shape[1:])] * 3)
X = random.uniform(0, 1.3, BLUR.input_shape)


def objective(cell=(1, 1), curve=None):
    known = {"data": DATA, "weights": WEIGHTS, "clipped": CLIPPED, "chroma_cell": cell}
    return Objective([CodedTerm(BLUR, curve or Curve(), **known)], 0.0, np.inf)


def test_the_default_curve_is_srgb_in_any_unit():
    coded = np.linspace(0, 1, 256)
    assert np.allclose(Curve().decode(coded), camera.to_light(coded), atol=5e-4)
    assert np.allclose(Curve(white=255).decode(255 * coded), 255 * Curve().decode(coded))


@pytest.mark.parametrize("curve", [Curve(), Curve(2.2, 0.0, 3.0)])
def test_encoding_undoes_decoding_below_black_and_above_white(curve):
    coded = np.linspace(-0.5, 9, 40_000)
    assert np.allclose(curve.encode(curve.decode(coded)), coded)


def test_the_value_is_that_of_blurred_light_and_one_sided_where_clipped():
    light = signal.fftconvolve(Curve().decode(X), PSF[None], "valid")
    miss = Curve().encode(light) - DATA
    miss[CLIPPED] = miss[CLIPPED].clip(max=0)
    assert objective().value_and_gradient(X)[0] == pytest.approx(np.sum(WEIGHTS * miss**2))


@pytest.mark.parametrize("cell", [(1, 1), (2, 2), (1, 2), (2, 1)])
@pytest.mark.parametrize("curve", [Curve(), Curve(2.2, 0.0)])
def test_the_gradient_is_that_of_finite_differences(cell, curve):
    at = objective(cell, curve).value_and_gradient
    for direction in np.random.default_rng(1).normal(size=(4, *X.shape)):
        slope = (at(X + 1e-7 * direction)[0] - at(X - 1e-7 * direction)[0]) / 2e-7
        assert np.vdot(at(X)[1], direction) == pytest.approx(slope, rel=1e-5)


def test_chroma_that_the_file_never_stored_costs_nothing():
    exact = Curve().encode(BLUR.apply(Curve().decode(X)))[:, :6, :8]
    blur = PerChannel([Convolution(PSF, (6, 8))] * 3)
    checks = 0.1 * (-1.0) ** np.indices((6, 8)).sum(0)

    def cost(colour):
        data = exact + np.multiply.outer(colour, checks)
        term = CodedTerm(blur, Curve(), data=data, chroma_cell=(2, 2))
        return Objective([term]).value_and_gradient(X[:, :-1, :-1])[0]

    assert cost([0.587, -0.299, 0]) < 1e-12
    assert cost([1, 1, 1]) == pytest.approx(3 * np.sum(checks**2))


def test_the_objective_never_rises():
    solution = solve(objective((2, 2)), X, Solver(max_iterations=30))
    values = [record.objective for record in solution.history]
    assert values == sorted(values, reverse=True)
    assert values[-1] < 0.5 * values[0]  # Random data cannot be fitted well.
