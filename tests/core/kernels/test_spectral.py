import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from hqrestore.core.kernels.spectral import PlainFilter, StripFilter, filter_complex, filter_for
from hqrestore.core.kernels.transforms import Basis, Grid, cosine_matrix, fast_shape

PAIRS = {Basis.COSINE: (fft.dctn, fft.idctn), Basis.FOURIER: (fft.rfftn, fft.irfftn)}


def error_against_scipy(kind, basis, shape, grid, dtype=np.float64):
    random, (forward, back) = np.random.default_rng(1), PAIRS[basis]
    apply = kind(Grid(basis, grid), np.dtype(dtype))
    factors = forward(random.normal(size=grid).astype(dtype), norm="ortho")
    multiplier = apply.arrange(factors, apply.arrange(factors + 1))
    x, whole = random.normal(size=shape).astype(dtype), np.empty(grid, dtype)
    apply(x, multiplier, whole)
    expected = back(forward(x.astype(float), s=grid) * factors, s=grid)
    # The way back meets what the first call left in the padding.
    out = x.copy()
    apply(whole, multiplier, out, add=True, conjugate=True)
    returned = back(forward(expected) * factors.conj(), s=grid)[tuple(map(slice, shape))]
    return max(abs(whole - expected).max(), abs(out - x - returned).max())


@pytest.mark.parametrize("basis", PAIRS)
@pytest.mark.parametrize("kind", [StripFilter, PlainFilter])
@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 3)), min_size=2, max_size=4))
def test_filters_agree_with_whole_transforms(kind, basis, axes):
    shape, grid = tuple(n for n, _ in axes), tuple(map(sum, axes))
    assert error_against_scipy(kind, basis, shape, grid) < 1e-11


@pytest.mark.parametrize("basis", PAIRS)
def test_every_length_is_transformed_along_either_axis(basis):
    for n in [*range(1, 131), 243, 509, 512, 540, 625, 1001]:
        for shape in (n, 17), (17, n):
            assert error_against_scipy(StripFilter, basis, shape, shape) < 1e-11, shape


@pytest.mark.parametrize("basis", PAIRS)
@pytest.mark.parametrize("shape", [(512, 540), (16, 16384), (4099, 16)])
def test_float32_keeps_its_digits(basis, shape):
    assert error_against_scipy(StripFilter, basis, shape, shape, np.float32) < 2e-5


@pytest.mark.parametrize("basis", PAIRS)
@pytest.mark.parametrize("shape", [(1000,), (3, 1000), (1000, 3), (20000, 16)])
def test_thin_or_long_arrays_are_left_to_scipy(basis, shape):
    assert type(filter_for(Grid(basis, shape), np.dtype(float))) is PlainFilter
    assert error_against_scipy(filter_for, basis, shape, shape) < 1e-11


def test_two_channels_are_filtered_as_one_complex_image():
    random, out = np.random.default_rng(2), np.empty((2, 6, 7))
    x, factors = random.normal(size=out.shape), random.random((6, 7))
    filter_complex(x, factors, out, np.empty((6, 7), complex))
    assert np.allclose(out[0] + 1j * out[1], fft.ifft2(fft.fft2(x[0] + 1j * x[1]) * factors))


@given(st.integers(1, 10**8))
def test_fast_lengths_are_scipys(n):
    assert fast_shape((n,)) == (fft.next_fast_len(n, real=True),)


@pytest.mark.parametrize("n", [1, 3, 8])
def test_the_cosine_matrix_is_the_orthonormal_transform(n):
    assert np.allclose(cosine_matrix(n), fft.dct(np.eye(n), norm="ortho", axis=0))
