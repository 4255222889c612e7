"""Approximations of B = Σ β Gᵀ diag(w) G that are cheap to invert, and the choice among them."""

import math

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import Basis, Grid, fast_shape
from hqrestore.core.objective import Objective
from hqrestore.core.operators import FourierSampling
from hqrestore.core.solvers.preconditioners.corrections import Rotated, Scaled, WithMargin
from hqrestore.core.solvers.preconditioners.inverses import (
    Dense,
    Diagonal,
    Preconditioner,
    Transform,
)
from hqrestore.core.solvers.settings import Solver

_MOST_DENSE_UNKNOWNS = 1024


def preconditioner_for(objective: Objective, solver: Solver, x: Array) -> Preconditioner:
    """The best preconditioner for this problem, whose first term must be the data term."""
    if solver.preconditioner == "none":
        return Preconditioner()
    mixings = [term.mixing for term in objective.terms if term.mixing is not None]
    if not mixings:
        return _for_each_channel(objective, solver, x)
    return Rotated(_for_each_channel(objective, solver, x), np.linalg.eigh(mixings[0])[1], x)


def _for_each_channel(objective: Objective, solver: Solver, x: Array) -> Preconditioner:
    operators = [term.operator for term in objective.terms]
    first = operators[0]
    basis = next((operator.basis for operator in operators if operator.basis), Basis.COSINE)
    shape = objective.shape[any(operator.multichannel for operator in operators) :]
    uniform = all(
        term.weights is None
        and not term.local_majorant
        and (solver.form == "additive" or term.potential.quadratic)
        for term in objective.terms
    )
    exact = all(operator.diagonal_in(basis) for operator in operators)
    # Padding to a fast size would spoil a transform that fits the data term.
    sampled = isinstance(first, FourierSampling)
    fits = sampled or first.diagonal_in(basis)
    grid = Grid(basis, shape if fits else fast_shape(shape))
    powers = [power for operator in operators if (power := operator.power(grid)) is not None]
    if len(powers) < len(operators):
        small = math.prod(objective.shape) <= _MOST_DENSE_UNKNOWNS
        return Dense(operators, x.dtype) if small else Preconditioner()
    diagonals = [np.asarray(power.mean()) for power in powers]
    for k, term in enumerate(objective.terms):
        if term.mixing is not None:
            squares = np.linalg.eigvalsh(term.mixing).astype(np.float32) ** 2
            squares = squares.reshape(-1, *[1] * len(shape))
            powers[k], diagonals[k] = squares * powers[k], squares * diagonals[k]
    transform = Transform(grid, powers, x.dtype, exact)
    if solver.preconditioner == "transform" or (first.pixelwise and uniform):
        return transform
    if first.pixelwise:
        return Diagonal(x, diagonals, transform)
    chosen: Preconditioner = transform
    holes = objective.terms[0].weights is not None and not sampled
    if (first.has_margin or holes) and len(first.output_shape) == len(first.input_shape):
        mean_powers = [float(diagonal.mean()) for diagonal in diagonals]
        chosen = WithMargin(transform, objective.terms[0], mean_powers, x.dtype)
    pattern = objective.terms[1].weights if len(operators) > 1 else None
    if pattern is not None and pattern.shape[1:] == shape and pattern.all():
        return Scaled(chosen, pattern[0], x)
    return chosen
