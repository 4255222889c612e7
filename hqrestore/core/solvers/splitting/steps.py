"""The splitting's step d = −P⁻¹ Σ Kᵀp, where a transform diagonalises P.

P is Σ ρ KᵀK for the operators K continued over a whole grid. The method converges because that is
no less than the sum for the operators themselves, which keep only a part of those outputs.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.kernels.lanes import HALF, WIDTH
from hqrestore.core.kernels.spectral import StripFilter, fills_lanes
from hqrestore.core.kernels.splitting import divide_spectra, invert_powers
from hqrestore.core.kernels.threads import in_parts
from hqrestore.core.kernels.transforms import Basis, Grid, fast_shape
from hqrestore.core.objective import Objective
from hqrestore.core.operators import Convolution, Operator, PerChannel
from hqrestore.core.solvers.preconditioners.inverses import Transform
from hqrestore.core.solvers.splitting.multipliers import DataMultipliers
from hqrestore.core.solvers.splitting.penalties import Penalties


def step_for(objective: Objective) -> "type[Step] | None":
    """The step that suits the objective's operators, if one does."""
    data_term, *priors = objective.terms
    operator, parts = data_term.operator, _channel_operators(data_term.operator)
    mixings = [term.mixing for term in priors if term.mixing is not None]
    if mixings and (len(set(parts)) > 1 or not all(np.allclose(m, mixings[0]) for m in mixings)):
        return None
    if any(term.operator.multichannel != operator.multichannel for term in priors):
        return None
    wraps = any(term.operator.basis is Basis.FOURIER for term in priors)
    blurs = [part for part in parts if isinstance(part, Convolution)]
    if len(blurs) == len(parts) and fills_lanes(blurs[0].fourier.grid.shape):
        boundaries = {blur.boundary for blur in blurs}
        if boundaries == {"periodic"} or (boundaries == {"unknown"} and not wraps):
            return BlurStep
    basis = Basis.FOURIER if wraps else Basis.COSINE
    return DiagonalStep if all(t.operator.diagonal_in(basis) for t in objective.terms) else None


def _channel_operators(operator: Operator) -> tuple[Operator, ...]:
    return operator.operators if isinstance(operator, PerChannel) else (operator,)


class Step(ABC):
    """Works along the eigenvectors of the priors' mixing, where each channel has its own P."""

    def __init__(self, objective: Objective, dtype: np.dtype[Any]) -> None:
        self._operator, self._priors = objective.terms[0].operator, objective.terms[1:]
        self._sizes = objective.shape[self._operator.multichannel :]
        self._gains = np.ones((len(self._priors), math.prod(objective.shape[: -len(self._sizes)])))
        self._rotation = None
        for gains, term in zip(self._gains, self._priors, strict=True):
            if term.mixing is not None:
                eigenvalues, self._rotation = np.linalg.eigh(term.mixing)
                gains[:] = eigenvalues**2
        self.frame = tuple(slice(0, n) for n in self._sizes)  # The part of x under the data.

    @abstractmethod
    def set_penalties(self, penalties: Penalties) -> None:
        """Recompute P⁻¹."""

    @abstractmethod
    def solve(self, data: DataMultipliers, work: Array) -> float:
        """`work` holds Σ Kᵀp without the data term's part. Replace it by d, put A d in
        `data.change`, and return the squared norm of the whole sum."""

    def _rotated(self, x: Array, out: Array) -> Array:
        if self._rotation is None:
            return x
        vectors.mix_channels(self._rotation.T, x, out)
        return out

    def _rotate_back(self, x: Array) -> None:
        if self._rotation is not None:
            vectors.mix_channels(self._rotation, x, x)


class BlurStep(Step):
    """The blur and its adjoint are applied in the same spectra, so it takes four transforms."""

    def __init__(self, objective: Objective, dtype: np.dtype[Any]) -> None:
        super().__init__(objective, dtype)
        blurs: Any = _channel_operators(self._operator)
        self.frame, self._grid = blurs[0].frame, blurs[0].fourier.grid
        self._responses = [blur.fourier.filter(dtype)[1] for blur in blurs]
        self._filter: StripFilter = blurs[0].fourier.filter(dtype)[0]
        shape = self._filter.strips.shape
        self._spectrum = vectors.zeros(shape, dtype)
        self._energy = np.zeros((shape[0], WIDTH), dtype)
        self._powers = np.empty((len(self._priors), *shape[:2], HALF), dtype)
        for power, term in zip(self._powers, self._priors, strict=True):
            values: Any = term.operator.power(self._grid)
            values = np.broadcast_to(values, self._grid.coefficients)
            power[...] = self._filter.arrange(values, self._spectrum)[..., :HALF]
        alike = self._rotation is None and len(set(blurs)) == 1
        self._inverses = [vectors.zeros(shape, dtype) for _ in range(1 if alike else len(blurs))]
        # A real transform keeps one of each pair of frequencies, but 0 and Nyquist's have no pair.
        frequency = np.arange(shape[0] * HALF).reshape(-1, HALF)
        pairs = np.where(2 * frequency % self._grid.shape[-1] == 0, 1, 2)
        self._parseval = np.tile(pairs, 2) / math.prod(self._grid.shape)

    def set_penalties(self, penalties: Penalties) -> None:
        rows = math.prod(self._grid.shape[:-1])
        for k, inverse in enumerate(self._inverses):
            factors = self._gains[:, k] * penalties.priors
            terms = penalties.data, self._responses[k], factors, self._powers, penalties.bounds
            in_parts(invert_powers, len(inverse), inverse.size, rows, *terms, inverse)

    def solve(self, data: DataMultipliers, work: Array) -> float:
        arrays = self._rotated(data.values, data.change), data.change, self._rotated(work, work)
        planes = (array.reshape(-1, *array.shape[-len(self._sizes) :]) for array in arrays)
        transform, a, b, energy = self._filter, self._spectrum, self._filter.strips, 0.0
        for k, (multipliers, change, step) in enumerate(zip(*planes, strict=True)):
            transform.transform(multipliers, a)
            transform.transform(step, b)
            factors = self._responses[k], self._inverses[k % len(self._inverses)]
            in_parts(divide_spectra, len(a), a.size, *factors, a, b, self._energy)
            transform.transform_back(b, step)
            transform.transform_back(a, change)
            energy += float(np.sum(self._parseval * self._energy))
        self._rotate_back(work)
        self._rotate_back(data.change)
        return energy


class DiagonalStep(Step):
    """For no blur, or one that the priors' own transform diagonalises."""

    def __init__(self, objective: Objective, dtype: np.dtype[Any]) -> None:
        super().__init__(objective, dtype)
        basis = self._priors[0].operator.basis or Basis.COSINE
        may_pad = self._operator.pixelwise and basis is Basis.COSINE
        grid = Grid(basis, fast_shape(self._sizes) if may_pad else self._sizes)
        powers: list[Any] = [term.operator.power(grid) for term in objective.terms]
        if self._rotation is not None:
            for k, gains in enumerate(self._gains.astype(dtype), 1):
                powers[k] = gains.reshape(-1, *[1] * len(self._sizes)) * powers[k]
        self._transform = Transform(grid, [*powers, np.ones((), dtype)], dtype, exact=True)

    def set_penalties(self, penalties: Penalties) -> None:
        self._transform.invert([penalties.data, *penalties.priors, penalties.bounds])

    def solve(self, data: DataMultipliers, work: Array) -> float:
        self._operator.add_adjoint(data.values, work)
        energy = vectors.dot(work, work)
        self._transform.apply(self._rotated(work, work), work)
        self._rotate_back(work)
        vectors.scale(work, -1)
        self._operator.forward_into(work, data.change)
        return energy
