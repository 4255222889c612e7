"""Any matrix as an operator."""

import math
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.core.operators.base import Operator
from hqrestore.errors import InputError


class Matrix(Operator):
    """A NumPy matrix, SciPy sparse matrix or `LinearOperator` acting on the flattened input."""

    def __init__(
        self, matrix: Any, input_shape: Shape | None = None, output_shape: Shape | None = None
    ) -> None:
        if isinstance(matrix, np.ndarray | list | tuple):
            matrix = np.asarray(matrix)
        if len(getattr(matrix, "shape", ())) != 2 or np.dtype(matrix.dtype).kind not in "biuf":
            raise InputError("an operator must be a real matrix with two axes")
        rows, columns = matrix.shape
        self.input_shape = tuple(input_shape or (columns,))
        self.output_shape = tuple(output_shape or (rows,))
        if (math.prod(self.output_shape), math.prod(self.input_shape)) != (rows, columns):
            raise InputError(
                f"the matrix is {rows}×{columns}, but it needs {math.prod(self.output_shape)} rows "
                f"(one a measurement) and {math.prod(self.input_shape)} columns (one an unknown)"
            )
        self._matrix, self._transpose = matrix, matrix.T

    def forward_into(self, x: Array, out: Array) -> None:
        out.reshape(-1)[:] = self._matrix @ x.reshape(-1)

    def add_adjoint(self, y: Array, out: Array) -> None:
        out.reshape(-1)[:] += self._transpose @ y.reshape(-1)
