import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from hqrestore import (
    Convolution,
    Gradient,
    Identity,
    InputError,
    Objective,
    Potential,
    RunError,
    Solver,
    StopReason,
    Term,
    solve,
)
from hqrestore.core.solvers import solve_stages
from tests import dense

FORMS = [
    {"form": "auto"},
    {"form": "memory-gradient", "preconditioner": "none"},
    {"form": "multiplicative"},
    {"form": "additive"},
    {"form": "newton"},
    {"form": "newton", "majorant": "additive", "preconditioner": "transform"},
]
LOPSIDED = np.array([[1, 2, 0], [1, 6, 3.0]]) / 13
SYMMETRIC = np.array([[0, 1, 0], [1, 6, 1], [0, 1, 0.0]]) / 10
Y = (np.indices((5, 6)).sum(axis=0) > 4) + np.random.default_rng(0).normal(0, 0.1, (5, 6))
CASES = {
    "unknown": (LOPSIDED, "unknown", Potential("hyperbolic", 0.02), True, None),
    "reflect": (SYMMETRIC, "reflect", Potential("huber", 0.2), True, None),
    "periodic": (LOPSIDED, "periodic", Potential("logcosh", 3), False, None),
    "zero": (SYMMETRIC, "zero", Potential("fair", 0.5), False, None),
    "denoise": (None, "reflect", Potential("lp", 0.05, 1.3), True, None),
    "bounded": (LOPSIDED, "reflect", Potential("hyperbolic", 0.02), True, (0.1, 0.9)),
}


def problem(psf, boundary, potential, isotropic, bounds=None, y=Y, fidelity=None):
    blur = Identity(y.shape) if psf is None else Convolution(psf, y.shape, boundary)
    gradient = Gradient(blur.input_shape, periodic=boundary == "periodic")
    prior = Term(gradient, potential, 0.1, isotropic=isotropic)
    return Objective([Term(blur, fidelity, data=y), prior], *(bounds or ()))


@cache
def independent_minimiser(case):
    psf, boundary, potential, isotropic, bounds = CASES[case]

    def formula(x):
        residual = (x if psf is None else dense.convolve(x, psf, boundary)) - Y
        t = dense.differences(x, (0, 1), boundary == "periodic")
        return (residual**2).sum() + 0.1 * dense.penalty(potential, t, 0 if isotropic else ())

    return dense.minimise(formula, np.full(problem(*CASES[case]).shape, 0.5), bounds)


@pytest.mark.parametrize("form", FORMS, ids=lambda form: " ".join(form.values()))
@pytest.mark.parametrize("case", CASES)
def test_every_form_reaches_the_minimiser(case, form):
    solution = solve(
        problem(*CASES[case]), None, Solver(tolerance=1e-7, max_iterations=5000, **form)
    )
    assert solution.converged
    assert np.allclose(solution.x, independent_minimiser(case), atol=1e-4)


@pytest.mark.parametrize("form", FORMS, ids=lambda form: " ".join(form.values()))
@given(
    case=st.sampled_from(list(CASES)),
    eta=st.floats(1e-6, 0.999),
    theta=st.floats(0.1, 1.95),
    fidelity=st.sampled_from([None, Potential("huber", 0.05), Potential("lp", 1e-3)]),
)
def test_the_objective_never_rises(form, case, eta, theta, fidelity):
    solver = Solver(eta=eta, theta=theta, precision="float64", max_iterations=12, **form)
    objective = problem(*CASES[case], fidelity=fidelity)
    values = []
    solve(
        objective,
        None,
        solver,
        callback=lambda _, x: values.append(objective.value_and_gradient(x)[0]),
    )
    assert values[-1] < values[0]
    assert np.diff(values).max() <= 1e-14 * values[0]


@pytest.mark.parametrize("form", ["auto", "multiplicative", "additive"])
@pytest.mark.parametrize("name", ["cauchy", "geman-mcclure", "lp"])
def test_nor_within_a_stage_that_is_not_convex(name, form):
    potentials = [Potential(name, alpha, 0.5) for alpha in (1, 1e-2, 1e-4)]
    limits = {"max_iterations": 8, "max_cg_iterations": 3}
    solver = Solver(form=form, precision="float64", tolerance=0, **limits)
    stages = ((problem(LOPSIDED, "zero", p, True, fidelity=p), solver) for p in potentials)
    solution = solve_stages(stages, Y)
    assert solution.stop_reason is StopReason.MAX_ITERATIONS
    assert max(record.cg_iterations for record in solution.history) <= 3
    for stage in (1, 2, 3):
        values = [record.objective for record in solution.history if record.stage == stage]
        assert len(values) == 9
        assert np.diff(values).max() <= 1e-14 * values[0]


@pytest.mark.parametrize("case", ["reflect", "periodic", "denoise"])
def test_one_transform_pair_makes_the_exact_additive_step(case):
    objective = problem(*CASES[case])
    blur, prior = objective.terms
    c = 1.5 * prior.potential.peak_curvature
    matrix = 2 * blur.operator.gram() + prior.beta * c * prior.operator.gram()
    step = np.linalg.solve(matrix, objective.value_and_gradient(Y)[1].ravel())
    solution = solve(objective, Y, Solver(form="additive", c=c, max_iterations=1))
    assert solution.cg_iterations == 1
    assert solution.history[-1].step_size == pytest.approx(1, abs=1e-5)
    assert np.allclose(solution.x.ravel(), Y.ravel() - step, atol=1e-5)


def test_matrices_serve_as_operators_and_stay_unchanged():
    random = np.random.default_rng(1)
    a, y, start = random.normal(size=(30, 20)), random.normal(size=30), random.normal(size=20)
    g = sparse.eye(19, 20, 1) - sparse.eye(19, 20)
    copies = a.copy(), y.copy(), start.copy()
    solution = solve(Objective([Term(a, data=y), Term(g, beta=3)]), start, Solver(tolerance=1e-10))
    assert np.allclose(solution.x, np.linalg.solve(a.T @ a + 3 * (g.T @ g).toarray(), a.T @ y))
    assert all(map(np.array_equal, copies, (a, y, start)))


@pytest.mark.parametrize(
    ("settings", "potential"),
    [
        ({"form": "newton"}, Potential("cauchy")),
        ({"form": "newton"}, Potential("lp", 1, 0.5)),
        ({"form": "additive"}, Potential("lp", 0, 1.2)),
    ],
)
def test_a_form_that_cannot_take_a_potential_names_one_that_can(settings, potential):
    objective = problem(None, "reflect", potential, True)
    with pytest.raises(InputError, match="multiplicative"):
        solve(objective, Y, Solver(**settings))
    assert solve(objective, Y, Solver(form="multiplicative")).converged


def test_a_constant_below_the_curvature_is_refused():
    with pytest.raises(InputError, match=r"solver\.c"):
        solve(problem(*CASES["reflect"]), Y, Solver(form="additive", c=0.9))


def test_precision_rises_only_when_it_must():
    objective = problem(*CASES["unknown"])
    assert solve(objective).x.dtype == np.float32
    tight = solve(objective, None, Solver(tolerance=1e-11))
    assert np.sqrt(np.mean(objective.value_and_gradient(tight.x)[1] ** 2)) < 1e-11
    forced = solve(objective, None, Solver(tolerance=1e-11, precision="float32"))
    assert forced.stop_reason is StopReason.ROUNDING


def test_the_default_rule_does_not_depend_on_units():
    def solved(gain):
        potential = Potential("huber", 0.2 * gain)
        return solve(problem(SYMMETRIC, "reflect", potential, True, y=gain * Y), gain * Y)

    for gain in (1e-9, 3000, 1e12):
        assert solved(gain).iterations == solved(1).iterations
        assert np.allclose(solved(gain).x / gain, solved(1).x, atol=1e-5)


def test_the_step_rule_stops_at_the_first_short_step():
    solution = solve(problem(*CASES["zero"]), Y, Solver(stop="step", tolerance=1e-3))
    steps = [record.step_norm / np.linalg.norm(Y) for record in solution.history[1:]]
    assert steps[-1] < 1e-3 <= min(steps[:-1])


def test_bounds_hold_at_every_iteration():
    seen = []
    solve(problem(*CASES["bounded"]), Y, callback=lambda _, x: seen.extend([x.min(), x.max()]))
    assert (min(seen), max(seen)) == (np.float32(0.1), np.float32(0.9))


def test_a_callback_can_stop_the_solve():
    solution = solve(problem(*CASES["zero"]), callback=lambda record, _: record.iteration == 2)
    assert (solution.stop_reason, solution.iterations) == (StopReason.INTERRUPTED, 2)


def test_overflow_fails_with_its_cause():
    with pytest.raises(RunError, match="diverged"):
        solve(problem(*CASES["zero"], y=1e30 * Y), None, Solver(precision="float32"))


@pytest.mark.parametrize("form", ["auto", "multiplicative", "additive", "newton"])
@pytest.mark.parametrize(
    "psf", [LOPSIDED, np.ones((3, 3)) / 9, None], ids=["fft", "direct", "none"]
)
def test_the_loop_allocates_no_image(psf, form):
    y = np.random.default_rng(2).random((500, 500), np.float32)
    objective = problem(psf, "unknown", Potential("hyperbolic", 1e-3), True, y=y)

    def trace(record, _):
        if record.iteration == 2:
            tracemalloc.start()

    try:
        solve(objective, None, Solver(form=form, max_iterations=4, tolerance=0), callback=trace)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0 < peak < y.nbytes / 4
