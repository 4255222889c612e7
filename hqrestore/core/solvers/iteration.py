"""One outer iteration, the same for every form."""

import math
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels import vectors
from hqrestore.core.objective import Objective
from hqrestore.core.solvers.bounds import Bounds
from hqrestore.core.solvers.pcg import TruncatedPCG
from hqrestore.core.solvers.preconditioners import preconditioner_for
from hqrestore.core.solvers.settings import Solver

_REFRESH_EVERY = 50  # Iterations after which the running G x is recomputed, to drop its errors.
_MOST_HALVINGS = 30
_MOST_THETA = 1.9


class Move(NamedTuple):
    step_norm: float
    step_size: float
    cg_iterations: int
    norm: float  # ‖x‖
    spread: float  # ‖x − mean x‖
    # Factors on the tolerance, for methods whose steps are longer or shorter than those of descent:
    default_tolerance_factor: float = 1.0  # On the default one.
    tolerance_factor: float = 1.0  # On any. It is below 1 while part of x is held back.


class Iteration:
    """Moves x in place. Find a direction d ≈ B⁻¹∇J, then move to the minimum of the majorant
    along d, times θ. That can never raise J. The memory-gradient form takes d from the
    preconditioner alone and minimises over the plane of d and the last step.
    """

    def __init__(self, objective: Objective, x: Array, solver: Solver) -> None:
        self.x, self._theta = x, solver.theta
        self._terms = [t.workspace(x.dtype, solver.curvature(t)) for t in objective.terms]
        blanks = (vectors.zeros(x.shape, x.dtype) for _ in range(3))
        self._gradient, self._direction, self._step = blanks
        # Bounds bring a check of each step, which a local majorant needs too.
        checked = objective.bounded or any(term.local_majorant for term in objective.terms)
        self._bounds = Bounds(objective, x) if checked else None
        self._preconditioner = preconditioner_for(objective, solver, x)
        form = solver.form_for(objective)
        self._uses_last_step = form == "memory-gradient"
        uniform = not checked and all(term.weights is None for term in objective.terms)
        solved = form == "additive" and uniform and self._preconditioner.exact
        self._pcg = None
        if not (self._uses_last_step or solved):
            self._pcg = TruncatedPCG(x, solver.eta, solver.max_cg_iterations)
        self._adapts = solver.form == "auto" and solver.theta == 1 and not checked
        self._since_refresh = 0
        self.evaluate()

    def evaluate(self, *, advanced: bool = False) -> None:
        """Set the value, the gradient and the weights at x."""
        self._since_refresh = (self._since_refresh + 1) % _REFRESH_EVERY if advanced else 0
        known, gradient = self._since_refresh > 0, self._gradient
        vectors.fill(gradient, 0)
        self.value = sum(t.evaluate(self.x, gradient, advanced=known) for t in self._terms)
        if self._bounds:
            self._bounds.hold(self.x, gradient)
        self.gradient_norm = math.sqrt(vectors.dot(gradient, gradient) / gradient.size)

    def move(self) -> Move:
        gradient, direction = self._gradient, self._direction
        self._preconditioner.follow(self._terms)
        if self._pcg:
            cg_iterations = self._pcg.solve(self._product, self._precondition, gradient, direction)
        else:
            self._precondition(gradient, direction)
            cg_iterations = 1
        if self._bounds:
            self._bounds.keep_inward(self.x, direction)
            if self._uses_last_step:
                self._bounds.mask(self._step)
                for term in self._terms:
                    term.replace_step(self._step)
        a, b, slope = self._coefficients()
        before = self.value
        if self._bounds:
            moved, total, energy, a = self._advance_within(self._bounds, a, b)
        else:
            for term in self._terms:
                term.advance(a, b)
            moved, total, energy = vectors.advance(a, direction, b, self._step, self.x)
            self.evaluate(advanced=True)
        if self._adapts:
            self._adapt_theta(slope, self.value - before)
        spread = math.sqrt(max(energy - total * total / self.x.size, 0))
        return Move(math.sqrt(moved), -a, cg_iterations, math.sqrt(energy), spread)

    def _coefficients(self) -> tuple[float, float, float]:
        """The a and b of the step a d + b s, and that step times ∇J."""
        probes = [term.probe(self._direction, self._step) for term in self._terms]
        dd, ds, ss = map(sum, zip(*probes, strict=True))
        slope, past_slope = vectors.dots(self._gradient, self._direction, self._step)
        determinant = dd * ss - ds * ds
        # If d and s are nearly parallel, rounding spoils the 2×2 solve, so d is used alone.
        if self._uses_last_step and determinant > 1e-4 * dd * ss:
            scale = self._theta / determinant
            a, b = scale * (ds * past_slope - ss * slope), scale * (ds * slope - dd * past_slope)
        else:
            a, b = (0.0 if dd == 0 else -self._theta * slope / dd), 0.0
        return a, b, a * slope + b * past_slope

    def _adapt_theta(self, slope: float, change: float) -> None:
        """A majorant curves more than J, so its steps fall short. The parabola through the last
        step's slope and change says by how much, and the next step is stretched to match."""
        if -slope > 1e-6 * abs(self.value):  # A smaller change is lost in float32's rounding.
            best = -self._theta * slope / (2 * (change - slope)) if change > slope else math.inf
            self._theta = min(max(best, 1), _MOST_THETA)

    def _advance_within(
        self, bounds: Bounds, a: float, b: float
    ) -> tuple[float, float, float, float]:
        """Step, project onto the bounds, and if that raised J try shorter steps along d alone."""
        x, step, before = self.x, self._step, self.value
        origin = bounds.remember(x)
        for attempt in range(_MOST_HALVINGS + 1):
            vectors.advance(a, self._direction, b, step, x)
            bounds.clip(x)
            self.evaluate()
            if not self.value > before * (1 + np.finfo(x.dtype).eps):
                break
            np.copyto(x, origin)
            a, b = (-abs(a) / 2 if attempt < _MOST_HALVINGS - 1 else 0.0), 0.0
        np.subtract(x, origin, out=step)
        return (*vectors.advance(0, self._direction, 1, step, origin), a)

    def _product(self, v: Array, out: Array) -> None:
        vectors.fill(out, 0)
        for term in self._terms:
            term.add_product(v, out)
        if self._bounds:
            self._bounds.mask(out)

    def _precondition(self, residual: Array, out: Array) -> None:
        self._preconditioner.apply(residual, out)
        if self._bounds:
            self._bounds.mask(out)
