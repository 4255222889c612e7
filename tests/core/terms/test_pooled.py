import numpy as np
import pytest
from scipy import fft, ndimage

from hqrestore import Objective, Potential
from hqrestore.core.operators.cosines import CosineBank
from hqrestore.core.terms import Curvature
from hqrestore.core.terms.pooled import PooledTerm
from tests import dense


def test_the_bank_is_the_cosine_transform_of_each_block():
    x = np.random.default_rng(0).random((1, 9, 8))
    gains = np.hypot(*np.indices((4, 4)) / 4) ** 0.5
    expected = (gains * fft.dctn(x[0, 2:6, 1:5], norm="ortho")).ravel()[1:]
    assert np.allclose(CosineBank(x.shape).apply(x)[:, 0, 4, 3], expected)


@pytest.mark.parametrize(
    "potential", [Potential("cauchy", 0.05), Potential("hyperbolic", 0.05)], ids=str
)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1, 11), (3, 6, 7), (1, 3, 4, 5)])
def test_value_gradient_and_majorant(shape, periodic, potential):
    bank = CosineBank(shape, periodic=periodic)
    term, (x, v) = PooledTerm(bank, potential, 3), np.random.default_rng(1).normal(size=(2, *shape))

    def formula(x):
        energy = (bank.apply(x) ** 2).sum(axis=1)
        size, mode = (1, *[3] * (x.ndim - 1)), "wrap" if periodic else "reflect"
        return 3 * dense.penalty(
            potential, np.sqrt(ndimage.uniform_filter(energy, size, mode=mode))
        )

    value, gradient = Objective([term]).value_and_gradient(x)
    assert value == pytest.approx(formula(x))
    assert np.allclose(gradient.ravel(), dense.slopes(formula, x), atol=1e-4)
    y = np.random.default_rng(2).normal(size=bank.output_shape)
    assert np.vdot(bank.apply(x), y) == pytest.approx(np.vdot(x, bank.adjoint(y)))
    for constant in None, potential.peak_curvature:
        workspace, product = term.workspace(x.dtype, Curvature(constant)), np.zeros(shape)
        workspace.evaluate(x, np.zeros(shape))
        workspace.add_product(v, product)
        assert workspace.probe(v, x)[0] == pytest.approx(np.vdot(v, product))
        for step in 0.01 * v, v, -2 * x:
            majorant = value + np.vdot(gradient, step) + workspace.probe(step, x)[0] / 2
            assert formula(x + step) <= majorant * (1 + 1e-12)
