"""Nikolova and Ng's convergence theory, applied to one problem.

Near the minimiser x̂ an exact half-quadratic step multiplies the error by I − B⁻¹H, with H the
Hessian. They bound that matrix's spectral radius by K max R(|t|), where R = 1 − φ''/w and
K = S/(2ν² + S), with S = Σ β φ''(0) ‖G‖² and ν² the least eigenvalue of AᵀA.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.core.objective import Objective
from hqrestore.core.potentials import Potential
from hqrestore.core.solvers import Record, Solver, solve
from hqrestore.core.terms import Term
from hqrestore.errors import InputError
from hqrestore.pipeline import Monitor
from hqrestore.recipe.stated import solver_of
from hqrestore.study.spectra import Matrix, Spectra
from hqrestore.study.subject import open_subject

FORMS = ("multiplicative", "additive")


@dataclass(frozen=True)
class FormAnalysis:
    """K, R and the bound are None unless the data term is a square, as their theorem assumes."""

    k: float | None
    largest_r: float | None
    bound: float | None
    spectral_radius: float
    observed_rate: float
    condition_number: float


@dataclass(frozen=True, eq=False)
class Analysis:
    exact: bool  # False if the eigenvalues are estimates.
    forms: dict[str, FormAnalysis]
    chan_liang_rate: float | None  # Their Λ, for lp-lq problems.
    seconds: dict[str, float | None]  # For each form to meet the config's rule; None if it did not.
    notes: list[str]
    prior: Term  # The first, with the sizes of its values at x̂ and its additive constant.
    sizes: Array
    c: float

    @property
    def advice(self) -> str:
        finished = {form: time for form, time in self.seconds.items() if time is not None}
        return min(finished, key=finished.__getitem__, default="auto")


def rate_function(potential: Potential, t: Array, c: float | None) -> Array:
    """R(t) of the additive form with this constant, or with None of the multiplicative form."""
    return np.asarray(1 - potential.curvature(t) / (potential.weight(t) if c is None else c))


def analyze(config: Config, monitor: Monitor) -> Analysis:
    with open_subject(config, monitor) as subject:
        objective, notes = _checked(subject.objective)
    monitor.phase("analysing")
    solver, start = solver_of(config), subject.start(config).astype(float)
    small = start.size <= 10_000
    tight = Solver(
        stop="change",
        tolerance=1e-13 if small else 1e-8,
        max_iterations=50_000 if small else 1500,
        precision="float64",
    )
    x = solve(objective, start, tight).x
    spectra = Spectra(objective, x)
    hessian = spectra.matrix(Solver(form="newton"))
    forms = {
        form: _analyse(objective, Solver(form=form, c=solver.c), spectra, hessian, x, start)
        for form in FORMS
    }
    if forms["multiplicative"].bound is None:
        notes.append("K, R and the bound are proved for a square data term only")
    elif forms["multiplicative"].bound > 1 - 1e-9:
        notes.append("the bound is 1 to rounding: A is all but singular and φ'' vanishes at edges")
    if any(figures.observed_rate >= 1 for figures in forms.values()):
        notes.append("an observed rate of 1 or more only shows that the solution was found roughly")
    powers = all(t.potential.name in ("lp", "hyperbolic", "square") for t in objective.terms)
    seconds = {}
    for form in (*FORMS, "newton", "auto"):
        solution = subject.timed_solve(config, replace(solver, form=form, eta=Solver.eta))
        seconds[form] = solution.seconds if solution.converged else None
    prior = objective.terms[1]
    return Analysis(
        spectra.exact,
        forms,
        forms["multiplicative"].spectral_radius if powers else None,
        seconds,
        notes,
        prior,
        _sizes(prior, x),
        solver.c or prior.potential.peak_curvature,
    )


def _checked(objective: Objective) -> tuple[Objective, list[str]]:
    for term in objective.terms:
        if not term.potential.convex or term.potential.width == 0 or type(term) is not Term:
            raise InputError(
                "the theory needs convex potentials with a finite φ''(0), and no filter bank: "
                'try potential = "hyperbolic", or use `hqrestore compare`'
            )
    if not any(term.beta for term in objective.terms[1:]):
        raise InputError("with beta = 0 there is no prior to analyse: raise it")
    notes = ["the theory leaves the bounds out"] if objective.bounded else []
    return Objective(objective.terms), notes


def _analyse(
    objective: Objective, solver: Solver, spectra: Spectra, hessian: Matrix, x: Array, start: Array
) -> FormAnalysis:
    matrix = spectra.matrix(solver)
    observed, error = _observed_rate(objective, solver, spectra, matrix, x, start)
    least = spectra.least(matrix)
    if least <= 0:
        raise InputError("the problem has no single minimiser: raise beta, or add a prior")
    radius = max(1 - spectra.least(hessian, matrix, error), 0)
    k = largest = bound = None
    if objective.terms[0].potential.quadratic:
        peaks = replace(solver, form="additive", c=solver.c if solver.form == "additive" else None)
        stiffness = spectra.greatest(spectra.matrix(peaks, slice(1, None)))
        k = stiffness / (_least_data_curvature(objective.terms[0], spectra) + stiffness)
        # R rises with |t| for every convex potential here.
        largest = max(
            float(rate_function(t.potential, _sizes(t, x).max(), solver.curvature(t).constant))
            for t in objective.terms[1:]
        )
        bound = k * largest
    return FormAnalysis(k, largest, bound, radius, observed, spectra.greatest(matrix) / least)


def _least_data_curvature(term: Term, spectra: Spectra) -> float:
    """2ν². An estimate would be too high for a bound, so a large problem's blur counts as 0."""
    if spectra.exact:
        return max(spectra.least(spectra.matrix(Solver(), slice(1))), 0)
    return 2 * term.operator.pixelwise * (1 if term.weights is None else float(term.weights.min()))


def _observed_rate(
    objective: Objective, solver: Solver, spectra: Spectra, matrix: Matrix, x: Array, start: Array
) -> tuple[float, Array]:
    """Take exact steps from near x̂. Return the factor by which a step in their second half shrinks
    the error's B-norm, and the last error."""
    narrowest = min(term.potential.width for term in objective.terms)
    offset = (start - x) / (np.abs(start - x).max() or 1)
    offset *= 1e-3 * min(narrowest, np.abs(x).max())
    errors: list[float] = []

    def watch(_: Record, iterate: Array) -> bool:
        errors.append(spectra.norm(matrix, iterate - x))
        return errors[-1] <= 1e-3 * errors[0]  # Below this, x̂'s own error would show.

    steps, eta = (200, 1e-8) if spectra.exact else (16, 1e-3)
    exact = replace(solver, eta=eta, tolerance=0, max_iterations=steps, precision="float64")
    error = solve(objective, x + offset, exact, callback=watch).x - x
    half = (len(errors) - 1) // 2
    if len(errors) < 2 or not errors[half]:
        return 0.0, error
    return math.pow(errors[-1] / errors[half], 1 / (len(errors) - 1 - half)), error


def _sizes(prior: Term, x: Array) -> Array:
    return np.asarray(np.linalg.norm(prior.operator.apply(x).reshape(prior.layout), axis=1).ravel())
