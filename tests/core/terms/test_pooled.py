import tracemalloc

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from hqrestore import Objective, Potential
from hqrestore.core.kernels import threads
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators.bank import FilterBank, Layer
from hqrestore.core.operators.cosines import cosine_bank
from hqrestore.core.terms import Curvature
from hqrestore.core.terms.pooled import PooledTerm
from tests import dense

CAUCHY = Potential("cauchy", 0.05)
COLOURS = np.random.default_rng(3).normal(size=(3, 3))


def random_bank(shape, periodic=False, filters=18):
    random = np.random.default_rng(4)

    def layer(planes, side, stride):
        taps = random.normal(size=(planes, filters, side, side)) / side
        grouping = random.random((planes, filters, 5))
        return Layer(taps, grouping, random.random(5), stride, pooled=stride == 1)

    layers = [layer(1, 3, 1), layer(3, 8, 2), layer(2, 6, 4)]
    return FilterBank(shape, layers, periodic=periodic, colours=COLOURS)


def formula(bank, potential, x, colours=None, smoothing=None):
    """The term's definition, with none of its code."""
    x = x if colours is None else np.tensordot(colours, x, 1)
    wraps, total = bank.boundary == "periodic", 0
    for layer in bank.layers:
        planes, filters, *sides = layer.taps.shape
        margins = [(0, 0), *(((n - layer.stride + 1) // 2, n) for n in sides)]
        padded = np.pad(x[:planes], margins, "wrap" if wraps else "symmetric")
        patches = sliding_window_view(padded, sides, range(1, x.ndim))
        patches = patches[:, *(slice(0, n, layer.stride) for n in x.shape[1:])]
        patches = patches.reshape(*patches.shape[: x.ndim], -1)
        outputs = np.einsum("p...t,pkt->pk...", patches, layer.taps.reshape(planes, filters, -1))
        energies = np.einsum("pk...,pkj->j...", outputs**2, layer.grouping)
        for energy, cost in zip(energies, layer.costs, strict=True):
            if layer.pooled:
                energy = ndimage.uniform_filter(energy, 3, mode="wrap" if wraps else "reflect")
            if smoothing is not None:
                energy = energy * smoothing[(slice(None, None, layer.stride),) * smoothing.ndim]
            total += cost * dense.penalty(potential, np.sqrt(energy))
    return total


def assert_term(bank, potential, colours=None, smoothing=None):
    x, v, u = np.random.default_rng(1).normal(size=(3, *bank.input_shape))
    term = PooledTerm(bank, potential, 3, smoothing)

    def expected(x):
        return 3 * formula(bank, potential, x, colours, smoothing)

    value, gradient = Objective([term]).value_and_gradient(x)
    assert value == pytest.approx(expected(x))
    for d in u, v:
        slope = (expected(x + 1e-5 * d) - expected(x - 1e-5 * d)) / 2e-5
        assert np.vdot(gradient, d) == pytest.approx(slope, rel=1e-5, abs=1e-5)
    y = np.random.default_rng(2).normal(size=bank.output_shape)
    assert np.vdot(bank.apply(x), y) == pytest.approx(np.vdot(x, bank.adjoint(y)))
    for constant in None, potential.peak_curvature:
        workspace, product = term.workspace(x.dtype, Curvature(constant)), np.zeros(x.shape)
        workspace.evaluate(x, np.zeros(x.shape))
        workspace.add_product(v, product)
        assert workspace.probe(v, u)[:2] == pytest.approx([np.vdot(d, product) for d in (v, u)])
        for step in 0.01 * v, v, -2 * x:
            majorant = value + np.vdot(gradient, step) + workspace.probe(step, x)[0] / 2
            assert expected(x + step) <= majorant * (1 + 1e-12)
    if smoothing is None:
        assert np.allclose(product, 3 * constant * bank.adjoint(bank.apply(v)))


def test_the_dct_bank_is_the_cosine_transform_of_each_block():
    x = np.random.default_rng(0).random((1, 9, 8))
    gains = np.hypot(*np.indices((4, 4)) / 4) ** 0.5
    expected = (gains * fft.dctn(x[0, 2:6, 1:5], norm="ortho")).ravel()[1:]
    assert np.allclose(cosine_bank(x.shape).apply(x).reshape(15, 9, 8)[:, 4, 3], expected)


@pytest.mark.parametrize("potential", [CAUCHY, Potential("hyperbolic", 0.05)], ids=str)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1, 11), (3, 6, 7), (2, 1, 5), (1, 3, 4, 5), (1, 14, 13, 15)])
def test_dct_value_gradient_and_majorant(shape, periodic, potential):
    assert_term(cosine_bank(shape, periodic=periodic), potential)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(3, 2, 1), (3, 5, 6), (3, 49, 47)])
def test_layers_with_strides_groups_and_colours(shape, periodic):
    assert_term(random_bank(shape, periodic), CAUCHY, COLOURS)


@pytest.mark.parametrize("potential", [CAUCHY, Potential("hyperbolic", 0.05)], ids=str)
def test_smoothing_weighs_each_patchs_energy(potential):
    smoothing = np.random.default_rng(3).uniform(0.1, 5, (13, 18))
    assert_term(random_bank((3, 13, 18)), potential, COLOURS, smoothing)


@pytest.mark.parametrize("basis", [Basis.COSINE, Basis.FOURIER])
def test_power_is_the_spectrum_of_the_dct_bank(basis):
    bank, grid = cosine_bank((1, 12, 10), periodic=True), Grid(basis, (12, 10))
    gains = np.hypot(*np.indices((4, 4)) / 4)
    rows, columns = (
        np.abs(fft.dct(np.exp(1j * np.outer(omega, range(4))), norm="ortho")) ** 2
        for omega in grid.frequencies()
    )
    assert np.allclose(bank.power(grid), rows @ gains @ columns.T, atol=1e-4)


def test_threads_do_not_change_a_bit(monkeypatch):
    term = PooledTerm(random_bank((3, 130, 120), periodic=True), CAUCHY)
    x, results = np.random.default_rng(5).random((3, 130, 120)), []
    for limit in 1, 3:
        monkeypatch.setattr(threads, "_limit", limit)
        results.append(Objective([term]).value_and_gradient(x))
    assert results[0][0] == results[1][0]
    assert np.array_equal(results[0][1], results[1][1])


def test_memory_does_not_grow_with_the_filters(monkeypatch):
    monkeypatch.setattr(threads, "_limit", 1)
    x, peaks = np.zeros((3, 200, 200)), []
    for filters in 16, 16, 96:  # The first run loads the kernels.
        objective = Objective([PooledTerm(random_bank(x.shape, filters=filters), CAUCHY)])
        tracemalloc.start()
        objective.value_and_gradient(x)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.15 * peaks[1]
