import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, sparse
from scipy.sparse.linalg import aslinearoperator

from hqrestore import Convolution, FourierSampling, Gradient, Hessian, Identity, InputError, Matrix
from hqrestore.core.kernels.transforms import Basis, Grid
from hqrestore.core.operators import PerChannel, Wavelet
from tests import dense

BOUNDARIES = ["unknown", "reflect", "periodic", "zero"]
random = np.random.default_rng(0)
LOPSIDED, SEPARABLE = random.random((4, 3)), np.outer(random.random(2), random.random(5))
SYMMETRIC = np.array([[0, 1, 0], [2, 5, 2], [0, 1, 0.0]])
MASK = random.random((7, 6)) < 0.5
MAPS = random.normal(size=(3, 7, 6, 2)) @ [1, 1j]
OPERATORS = {
    **{f"lopsided {b}": Convolution(LOPSIDED, (7, 6), b) for b in BOUNDARIES},
    **{f"separable {b}": Convolution(SEPARABLE, (7, 6), b) for b in BOUNDARIES},
    "symmetric": Convolution(SYMMETRIC, (7, 6), "reflect"),
    "identity": Identity((5, 4)),
    "gradient": Gradient((3, 5, 4), spacing=(2.5, 1, 1)),
    "gradient periodic": Gradient((5, 4), periodic=True),
    "gradient colour": Gradient((3, 5, 4), multichannel=True),
    "gradient of one row": Gradient((1, 4)),
    "hessian": Hessian((3, 5, 4), spacing=(2, 1, 1.5)),
    "hessian periodic": Hessian((5, 4), periodic=True),
    "wavelet": Wavelet((2, 13, 18), "db2", multichannel=True),
    "dense": Matrix(random.random((5, 12)), (3, 4)),
    "sparse": Matrix(sparse.random(9, 6, 0.4, random_state=1).tocsr()),
    "linear operator": Matrix(aslinearoperator(random.random((4, 6)))),
    "channels": PerChannel([Convolution(h, (7, 6)) for h in (LOPSIDED, LOPSIDED[::-1])]),
    "mri real": FourierSampling(MASK, real=True),
    "mri complex": FourierSampling(MASK),
    "mri coils": FourierSampling(MASK, coil_maps=MAPS),
    "mri real coils": FourierSampling(MASK, real=True, coil_maps=MAPS),
}


def assert_adjoint(operator, dtype=np.float64):
    draw = np.random.default_rng(1).normal
    x, y = draw(size=operator.input_shape), draw(size=operator.output_shape)
    forward, back = operator.apply(x.astype(dtype)), np.ones(x.shape, dtype)
    operator.add_adjoint(y.astype(dtype), back)
    error = abs(np.vdot(forward, y) - np.vdot(x, back - 1))
    assert forward.dtype == dtype
    assert error <= 50 * np.finfo(dtype).eps * (np.linalg.norm(forward) + 1) * np.linalg.norm(y)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", OPERATORS)
def test_dot(name, dtype):
    assert_adjoint(OPERATORS[name], dtype)


@pytest.mark.parametrize("separable", [False, True])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@given(st.lists(st.tuples(st.integers(1, 11), st.integers(1, 6)), min_size=1, max_size=4))
def test_convolution_of_any_shape_follows_its_formula(boundary, separable, axes):
    shape, psf_shape = zip(*axes, strict=True)
    draw = np.random.default_rng(2).random
    psf = draw(psf_shape)
    if separable:
        psf = np.prod(np.meshgrid(*map(draw, psf_shape), indexing="ij"), axis=0)
    operator = Convolution(psf, shape, boundary)
    x = draw(operator.input_shape)
    assert np.allclose(operator.apply(x), dense.convolve(x, psf, boundary))
    assert_adjoint(operator)


@pytest.mark.parametrize("psf_shape", [(3, 3), (4, 4), (2, 5)])
def test_the_origin_of_a_psf_does_not_shift(psf_shape):
    psf = np.zeros(psf_shape)
    psf[psf_shape[0] // 2, psf_shape[1] // 2] = 1
    operator = Convolution(psf, (7, 11))
    x = np.random.default_rng(3).random(operator.input_shape)
    assert np.array_equal(operator.apply(x), x[operator.frame])


@given(st.lists(st.integers(1, 6), min_size=1, max_size=4), st.booleans())
def test_gradient_is_first_differences(shape, periodic):
    x = np.random.default_rng(4).random(shape)
    expected = dense.differences(x, range(x.ndim), periodic)
    assert np.allclose(Gradient(x.shape, periodic=periodic).apply(x), expected)
    assert_adjoint(Hessian(x.shape, periodic=periodic))


def test_hessian_norm_of_a_quadric_is_its_frobenius_norm():
    i, j = np.indices((6, 7))
    norms = np.linalg.norm(Hessian((6, 7)).apply(i * i + 3 * i * j - 2 * j * j), axis=0)
    assert np.allclose(norms[1:-1, 1:-1], np.linalg.norm([[2, 3], [3, -4]]))


def test_wavelet_is_orthogonal_and_agrees_with_the_library():
    assert np.allclose(OPERATORS["wavelet"].gram(), np.eye(2 * 13 * 18))
    x = np.random.default_rng(5).random((16, 32))
    expected = pywt.coeffs_to_array(pywt.wavedecn(x, "haar", "periodization", 4))[0]
    assert np.allclose(Wavelet(x.shape, "haar").apply(x), expected)


def test_sampling_is_the_centred_unitary_transform():
    x = np.random.default_rng(6).normal(size=(2, 7, 6))
    images = fft.ifftshift((x[0] + 1j * x[1]) * MAPS, (1, 2))
    kspace = fft.fftshift(fft.fft2(images, norm="ortho"), (1, 2))
    assert np.allclose(OPERATORS["mri coils"].apply(x), OPERATORS["mri coils"].pack(kspace))


@pytest.mark.parametrize(
    "name",
    [
        "symmetric",
        "lopsided periodic",
        "separable periodic",
        "gradient",
        "gradient periodic",
        "hessian",
        "hessian periodic",
        "mri real",
    ],
)
def test_power_holds_the_eigenvalues_where_it_claims_to(name):
    operator = OPERATORS[name]
    shape = operator.input_shape[operator.multichannel :]
    x, power = np.random.default_rng(7).random(shape), operator.power(Grid(operator.basis, shape))
    if operator.basis is Basis.COSINE:
        filtered = fft.idctn(fft.dctn(x) * power)
    else:
        filtered = fft.irfftn(fft.rfftn(x) * power, shape)
    assert operator.diagonal_in(operator.basis)
    assert np.allclose(operator.gram() @ x.ravel(), filtered.ravel(), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Convolution(np.ones(3), (4, 4)),
        lambda: Convolution(np.zeros(3), (4,)),
        lambda: Convolution(np.ones(3), (4,), "mirror"),
        lambda: Matrix(np.ones((3, 4)), (5,)),
        lambda: FourierSampling(np.zeros((4, 4))),
        lambda: Wavelet((8, 8), "bior2.2"),
        lambda: Identity((3,)).apply(np.ones(4)),
    ],
)
def test_misuse_is_refused(build):
    with pytest.raises(InputError):
        build()


def test_a_composition_is_the_product_of_its_matrices():
    random = np.random.default_rng(0)
    psf, matrix = random.random((2, 3)), random.normal(size=(7, 20))
    both = Matrix(matrix) @ Convolution(psf, (4, 5))
    blur = dense.matrix_of(lambda x: dense.convolve(x, psf, "unknown"), both.input_shape)
    assert np.allclose(dense.matrix_of(both.apply, both.input_shape), matrix @ blur)
    assert np.allclose(dense.matrix_of(both.adjoint, (7,)), (matrix @ blur).T)
    with pytest.raises(InputError, match="cannot follow"):
        Matrix(matrix) @ Convolution(psf, (4, 4))
