import numpy as np
import pytest

from hqrestore import Convolution, Gradient, Hessian, Identity, Objective, Potential, Term
from hqrestore.core.terms import Curvature
from tests import dense

SHAPE = (2, 3, 4, 5)
POTENTIALS = [Potential(name, 0.4, 0.5 if name == "lp" else 1) for name in dense.FORMULAS]
random = np.random.default_rng(0)
X, U, V = random.normal(size=(3, *SHAPE))
MIXING = np.array([[2, -0.5], [-0.5, 1]])


def terms_of(potential, beta):
    blur = Convolution(np.random.default_rng(1).random((1, 2, 1, 3)), SHAPE, "reflect")
    gradient = Gradient(SHAPE, multichannel=True, spacing=(2, 1, 1.5))
    return [
        Term(blur, potential, beta, data=U, weights=abs(V)),
        Term(gradient, potential, beta),
        Term(
            Gradient(SHAPE, periodic=True), potential, beta, weights=[abs(U)] * 4, isotropic=False
        ),
        Term(Hessian(SHAPE, multichannel=True), potential, beta, isotropic=False),
        Term(Identity(SHAPE, multichannel=True), potential, beta),
        Term(gradient, potential, beta, mixing=MIXING),
    ]


def at(term, x, curvature):
    workspace, gradient = term.workspace(x.dtype, curvature), np.zeros_like(x)
    return workspace, workspace.evaluate(x, gradient), gradient


def product(workspace, v):
    out = np.zeros_like(v)
    workspace.add_product(v, out)
    return out


@pytest.mark.parametrize("newton", [False, True], ids=["fused", "general"])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("isotropic", [False, True])
def test_a_gradient_prior_has_its_formula(isotropic, periodic, newton):
    potential, spacing = Potential("hyperbolic", 0.1), np.array([2, 1, 1.5])
    operator = Gradient(SHAPE, periodic=periodic, spacing=spacing, multichannel=True)
    term = Term(operator, potential, 0.7, isotropic=isotropic)

    def formula(x):
        t = dense.differences(x, (1, 2, 3), periodic) / spacing.reshape(3, 1, 1, 1, 1)
        return 0.7 * dense.penalty(potential, t, (0, 1) if isotropic else 1)

    _, value, gradient = at(term, X, Curvature(newton=newton))
    assert value == pytest.approx(formula(X))
    assert np.allclose(gradient.ravel(), dense.slopes(formula, X), atol=1e-6)


@pytest.mark.parametrize("potential", POTENTIALS, ids=lambda p: p.name)
def test_gradient_and_hessian_match_finite_differences(potential):
    for term in terms_of(potential, 1.7):
        workspace, _, gradient = at(term, X, Curvature(newton=True))
        ahead, behind = (Objective([term]).value_and_gradient(X + h * V) for h in (1e-6, -1e-6))
        assert np.vdot(gradient, V) == pytest.approx((ahead[0] - behind[0]) / 2e-6, abs=1e-5)
        assert np.allclose(product(workspace, V), (ahead[1] - behind[1]) / 2e-6, atol=1e-4)


@pytest.mark.parametrize("beta", [0.02, 50])
@pytest.mark.parametrize("additive", [False, True])
@pytest.mark.parametrize("potential", POTENTIALS, ids=lambda p: p.name)
def test_each_majorant_lies_above_its_term(potential, additive, beta):
    for term in terms_of(potential, beta):
        curvature = Curvature(potential.peak_curvature if additive else None)
        workspace, value, gradient = at(term, X, curvature)
        # The step to −x is where the multiplicative majorant touches a prior again.
        for step in (0.01 * U, V, 30 * U, -2 * X):
            curving = workspace.probe(step, np.zeros(SHAPE))[0]
            assert curving == pytest.approx(np.vdot(step, product(workspace, step)))
            majorant = value + np.vdot(gradient, step) + curving / 2
            assert Objective([term]).value_and_gradient(X + step)[0] <= majorant * (1 + 1e-12)


def test_a_term_with_mixing_sees_the_mixed_channels():
    terms = terms_of(Potential("hyperbolic", 0.1), 2)
    expected = at(terms[1], np.tensordot(MIXING, X, 1), Curvature())[1]
    assert at(terms[-1], X, Curvature())[1] == pytest.approx(expected)


def test_advancing_agrees_with_starting_afresh():
    for term in terms_of(Potential("fair", 0.3), 2):
        workspace, _, _ = at(term, X, Curvature())
        workspace.replace_step(V)
        pairs = [(U, U), (U, V), (V, V)]
        expected = [np.vdot(a, product(workspace, b)) for a, b in pairs]
        assert workspace.probe(U, V) == pytest.approx(expected)
        workspace.advance(0.3, -0.2)
        moved = X + 0.3 * U - 0.2 * V
        value = workspace.evaluate(moved, np.zeros(SHAPE), advanced=True)
        assert value == pytest.approx(at(term, moved, Curvature())[1])


def test_diagonals_match_the_dense_matrix_away_from_edges():
    for term in terms_of(Potential("hyperbolic", 0.3), 2)[1::3]:
        workspace, diagonal = at(term, X, Curvature())[0], np.zeros(SHAPE)
        matrix = dense.matrix_of(lambda v, w=workspace: product(w, v), SHAPE)
        assert workspace.add_diagonal(diagonal)
        inside = np.s_[:, 1:-1, 1:-1, 1:-1]
        assert np.allclose(diagonal[inside], np.diag(matrix).reshape(SHAPE)[inside])
