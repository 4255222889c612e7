"""Extreme eigenvalues of the solver's matrices: exact for small problems, estimated for large."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import lobpcg

from hqrestore.arrays import Array
from hqrestore.core.objective import Objective
from hqrestore.core.solvers import Solver
from hqrestore.core.solvers.preconditioners import preconditioner_for
from hqrestore.core.terms import Workspace

_MOST_DENSE_UNKNOWNS, _STEPS = 1300, 60
Matrix = Array | Callable[[Array], Array]  # Itself, or its product with a block of columns.


class Spectra:
    """Matrices at the point x. Estimates are Rayleigh quotients, so they err toward the middle."""

    def __init__(self, objective: Objective, x: Array) -> None:
        self._objective, self._x = objective, x
        self.exact = x.size <= _MOST_DENSE_UNKNOWNS
        if not self.exact:
            preconditioner = preconditioner_for(objective, Solver(), x)
            preconditioner.follow(self._workspaces(Solver()))
            self._precondition = self._columnwise(preconditioner.apply)

    def matrix(self, solver: Solver, terms: slice = slice(None)) -> Matrix:
        """B of the solver's form, from some of the terms."""
        workspaces = self._workspaces(solver)[terms]

        def product(v: Array, out: Array) -> None:
            for workspace in workspaces:
                workspace.add_product(v, out)

        block = self._columnwise(product)
        return block(np.eye(self._x.size)) if self.exact else block

    def least(self, a: Matrix, b: Matrix | None = None, guess: Array | None = None) -> float:
        """The least λ of a v = λ b v."""
        if self.exact:
            return float(linalg.eigvalsh(a, b, subset_by_index=(0, 0))[0])
        return self._estimate(a, guess, B=b, M=self._precondition, largest=False)

    def greatest(self, a: Matrix) -> float:
        return float(linalg.eigvalsh(a)[-1]) if self.exact else self._estimate(a, None)

    def norm(self, a: Matrix, v: Array) -> float:
        """√(v·av)."""
        column = v.reshape(-1, 1)
        return math.sqrt(max(float((column * (a(column) if callable(a) else a @ column)).sum()), 0))

    def _estimate(self, a: Matrix, guess: Array | None, **options: object) -> float:
        if guess is None or not guess.any():
            guess = np.random.default_rng(0).normal(size=self._x.size)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns that it stopped at `_STEPS`, as it should.
            return float(lobpcg(a, guess.reshape(-1, 1), tol=1e-9, maxiter=_STEPS, **options)[0][0])

    def _workspaces(self, solver: Solver) -> Sequence[Workspace]:
        terms = self._objective.terms
        workspaces = [term.workspace(self._x.dtype, solver.curvature(term)) for term in terms]
        for workspace in workspaces:
            workspace.evaluate(self._x, np.zeros_like(self._x))
        return workspaces

    def _columnwise(self, into: Callable[[Array, Array], None]) -> Callable[[Array], Array]:
        def block(columns: Array) -> Array:
            images = np.array(columns.T, float, order="C").reshape(-1, *self._x.shape)
            results = np.zeros_like(images)
            for image, result in zip(images, results, strict=True):
                into(image, result)
            return results.reshape(len(results), -1).T

        return block
