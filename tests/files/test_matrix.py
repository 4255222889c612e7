import numpy as np
import pytest
import scipy.io
import scipy.sparse

from hqrestore.errors import InputError
from hqrestore.files import read_matrix

MATRIX = np.array([[1, 0, 0.5], [2, 3, 0]])
SAVERS = {
    "dense.npy": lambda path: np.save(path, MATRIX),
    "dense.npz": lambda path: np.savez(path, A=MATRIX),
    "dense.txt": lambda path: np.savetxt(path, MATRIX),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, MATRIX),
    "sparse.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csc_matrix(MATRIX)),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX)),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_form_gives_the_same_matrix(tmp_path, name):
    SAVERS[name](tmp_path / name)
    matrix = read_matrix(tmp_path / name)
    assert scipy.sparse.issparse(matrix) == name.startswith("sparse")
    np.testing.assert_array_equal(matrix @ np.eye(3), MATRIX)


@pytest.mark.parametrize(
    ("array", "cause"), [(MATRIX[0], "two axes"), (1j * MATRIX, "real"), ([[np.nan]], "NaN")]
)
def test_what_is_no_real_matrix_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_matrix(tmp_path / "a.npy")


def test_sparse_indices_out_of_range_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", format="csr", shape=[1, 2], data=[1.0], indices=[9], indptr=[0, 1])
    with pytest.raises(InputError, match="damaged"):
        read_matrix(tmp_path / "a.npz")
