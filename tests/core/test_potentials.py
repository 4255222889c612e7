import numpy as np
import pytest

from hqrestore import InputError, Potential
from tests.dense import FORMULAS

POTENTIALS = [Potential(name, alpha) for name in FORMULAS for alpha in (0.3, 4.0)]
POTENTIALS += [Potential("lp", 0.3, p) for p in (0.5, 0.8, 1.3, 2)]
T = np.linspace(-7.013, 7, 57)


@pytest.mark.parametrize("potential", POTENTIALS, ids=str)
def test_derivatives_match_finite_differences(potential):
    def phi(t):
        return FORMULAS[potential.name](t, potential.alpha, potential.p)

    h = 1e-4
    assert np.allclose(potential.value(T), phi(T), rtol=1e-9, atol=1e-13)
    assert np.allclose(potential.weight(T) * T, (phi(T + h) - phi(T - h)) / (2 * h), atol=1e-6)
    second = (phi(T + h) - 2 * phi(T) + phi(T - h)) / h**2
    assert np.allclose(potential.curvature(T), second, atol=1e-5)
    assert potential.peak_curvature == pytest.approx(2 * (phi(h) - phi(0)) / h**2, rel=1e-3)
    assert potential.convex == (second.min() > -1e-5)


def test_logcosh_does_not_overflow():
    potential = Potential("logcosh", 50)
    assert potential.value(1e6) == pytest.approx(5e7 - np.log(2))
    assert potential.weight(1e6) == pytest.approx(5e-5)
    assert potential.curvature(1e6) == 0


def test_a_plain_power_has_a_finite_weight_at_zero():
    potential = Potential("lp", 0, 1.2)
    assert np.allclose(potential.value(T), abs(T) ** 1.2)
    assert np.isfinite(potential.weight(0.0))


@pytest.mark.parametrize("name", sorted(set(FORMULAS) - {"square"}))
def test_width_is_where_the_parabola_ends(name):
    potential = Potential.of_width(name, 0.01)
    inside, outside = potential.weight([1e-4, 1.0]) / potential.peak_curvature
    assert potential.width == pytest.approx(0.01)
    assert inside > 0.98
    assert outside < 0.02


@pytest.mark.parametrize(
    "arguments", [("tv",), ("huber", 0), ("lp", 0, 1), ("lp", 1, 2.5), ("fair", np.nan)]
)
def test_bad_parameters_are_refused(arguments):
    with pytest.raises(InputError):
        Potential(*arguments)
