"""Preconditioning of small problems that are given as matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.operators import Operator
from hqrestore.core.solvers.preconditioners.base import OfMeanWeights


class Dense(OfMeanWeights):
    exact = True

    def __init__(self, operators: Sequence[Operator], dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._grams = np.stack([operator.gram() for operator in operators])

    def invert(self, means: Sequence[float]) -> None:
        total = np.tensordot(means, self._grams, 1)
        ridge = float(np.finfo(self._dtype).eps * np.trace(total) / len(total)) or 1.0
        self._inverse = np.linalg.inv(total + ridge * np.eye(len(total))).astype(self._dtype)

    def apply(self, residual: Array, out: Array) -> None:
        np.matmul(self._inverse, residual.reshape(-1), out=out.reshape(-1))
